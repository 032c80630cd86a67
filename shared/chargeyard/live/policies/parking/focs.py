"""Highest value per kWh first, then earliest departure.

Earns at least half the hindsight optimum on one circuit. Source: Alinia et al., algorithm 2. It
also decides between steps, so the power of a car that is full goes to the next at once.
"""

from chargeyard.live.policies.parking.priority.rules import rule
from chargeyard.solvers.features import Feature

POLICY = rule(lambda site, car: (-round(car.value_per_kwh, 9), site.deadline(car)), Feature.NONE)
