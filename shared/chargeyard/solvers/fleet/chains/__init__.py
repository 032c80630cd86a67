"""The general fleet solver: a search over each vehicle's chain of trips.

Annealing moves trips between chains, one goal after another. It judges a move in well under a
microsecond, by cuts that the charging flow teaches it, and that flow confirms every new best plan,
so a valid plan is always in hand. Bounds come from two linear relaxations, and a small problem is
finished by the exact model. The final charging is the cheapest for the assignment, unless shared
chargers, minimum power, curves or uninterrupted charging make that a search of its own.
"""

from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.fleet.chains.planner import plan_chains
from chargeyard.solvers.method import Method

METHOD = Method(plan_chains, honours=EVERYTHING)
