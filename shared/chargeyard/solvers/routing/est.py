"""Earliest start time: again and again, place the vehicle and outlet that can start first.

Of equal starts, the earliest arrival wins. It keeps outlets from standing idle and strands no
vehicle that could be served, but proves nothing about the mean finish. Source: Zhu et al., "The
Charging-Scheduling Problem for Electric Vehicle Networks", algorithm 1.
"""

from functools import partial

from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Method
from chargeyard.solvers.routing.queueing.earliest import solve_earliest

METHOD = Method(partial(solve_earliest, by_finish=False), EVERYTHING)
