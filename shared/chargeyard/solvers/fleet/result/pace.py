"""How much of a time limit is left for a fleet method's own search."""

from dataclasses import replace

from chargeyard.solvers.fleet.tables.depot import Depot
from chargeyard.solvers.run import Run

_SECONDS_PER_TRIP_OR_VEHICLE = 4e-5


def leaving_time_to_finish(depot: Depot, run: Run) -> Run:
    """A run that ends early enough for the plan to be written out and checked within `run`."""
    seconds = _SECONDS_PER_TRIP_OR_VEHICLE * (len(depot.fleet.trips) + len(depot.fleet.vehicles))
    return replace(run, seconds=max(run.seconds / 4, run.seconds - seconds))
