"""The figures that a fleet's search follows. Less is better in each.

The first four are the problem's goals in order of priority. `CHANGES` counts the trips that have
left their vehicle in an earlier plan. `THINNESS` is a sum over trips that rises steeply as a trip's
margin of charge falls. `SHORT_KWH` is what trips lack, and is 0 in any valid plan.
"""

UNSERVED_TRIPS, MISSING_KWH, LOST_KM, COST, CHANGES, THINNESS, SHORT_KWH = range(7)
FIGURES = 7
