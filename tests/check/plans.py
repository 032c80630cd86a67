"""Plans in few words. A period is (start, end, kw) or (start, end, kw, charger), in hours."""

from chargeyard.check import measure
from chargeyard.model import Assignment, Plan, Unserved
from chargeyard.model.charge import Charge, schedules_of


def plan(task, drivers=(), unserved=(), **periods):
    """`drivers` holds pairs of trip and vehicle."""
    charges = {name: [Charge(*row) for row in rows] for name, rows in periods.items()}
    return Plan(
        assignments=[Assignment(trip_id=trip, vehicle_id=vehicle) for trip, vehicle in drivers],
        schedules=schedules_of(task.horizon, charges),
        unserved=[Unserved(id=name) for name in unserved],
    )


def faults(task, *work, **periods):
    return [str(fault) for fault in measure(task, plan(task, *work, **periods)).faults]


def summary(task, *work, **periods):
    """The figures of a plan that must be valid."""
    verdict = measure(task, plan(task, *work, **periods))
    assert verdict.faults == ()
    return verdict.summary


def assert_only(found, words):
    """There is one fault, and it says this."""
    assert len(found) == 1, found
    assert words in found[0]
