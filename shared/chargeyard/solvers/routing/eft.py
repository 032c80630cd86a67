"""Earliest finish time: again and again, place the vehicle and outlet that can finish first.

Each queue is then served in order of arrival, whatever the order of placing. It strands no vehicle
that could be served, but proves nothing about the mean finish. Source: Zhu et al., "The
Charging-Scheduling Problem for Electric Vehicle Networks", section IV-B.
"""

from functools import partial

from chargeyard.solvers.features import EVERYTHING
from chargeyard.solvers.method import Method
from chargeyard.solvers.routing.queueing.earliest import solve_earliest

METHOD = Method(partial(solve_earliest, by_finish=True), EVERYTHING)
