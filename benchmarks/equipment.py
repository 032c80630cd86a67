"""Live dispatch on faulty equipment, and garages of single- and three-phase cars."""

from importlib import import_module
from statistics import fmean

from benchmarks.support import table
from chargeyard import solve
from chargeyard.simulation.equipment.defects import Defect
from chargeyard.simulation.equipment.trial import run_trial
from chargeyard.simulation.replay import simulate

TITLE = "Faulty equipment and phases"
_GARAGES = import_module("tests.support.phases")  # untyped
_TRIALS = ((False, "edf"), (True, "equal-share"), (True, "auto"))
_OF_FLEETS = (Defect.LEVEL_JUMPS, Defect.LEVEL_FREEZES)
_POLICIES = ("auto", "edf", "llf", "equal-share", "folp")
_SIZES = ((12, 32), (18, 50), (30, 63), (30, 125))
_SECONDS = 5


def _fault(defect: Defect) -> list[object]:
    results = [
        run_trial(_GARAGES.crowded_garage(seed, amperes), [defect], policy=policy, seed=seed)
        for seed, (amperes, policy) in enumerate(_TRIALS)
    ]
    return [
        f"`{defect}`",
        f"{max(r.overload_seconds for r in results):.0f} s",
        f"{min(r.sound_kwh / r.left_kwh for r in results):.1%}",
        f"{max(abs(r.booked_kwh / r.energy_kwh - 1) for r in results):.1%}",
    ]


def _phases(rotated: bool) -> list[object]:
    garages = [_GARAGES.mixed_garage(n, *size, rotated) for n, size in enumerate(_SIZES, start=10)]
    bounds = list(map(_GARAGES.most_kwh, garages))
    columns = [[solve(garage, time_limit_seconds=_SECONDS) for garage in garages]]
    columns += [[simulate(garage, policy).plan for garage in garages] for policy in _POLICIES]
    cells: list[object] = ["Rotated" if rotated else "All first wires on L1"]
    for plans in columns:
        shares = [(p.summary.energy_kwh or 0) / kwh for p, kwh in zip(plans, bounds, strict=True)]
        cells.append(f"{fmean(shares):.1%} ({min(shares):.1%})")
    return cells


def run() -> str:
    """The section."""
    faults = table(
        ["Fault", "Longest overload", "The others' share", "Error in the totals"],
        (_fault(defect) for defect in Defect if defect not in _OF_FLEETS),
    )
    header = ["Wiring", f"Plan in {_SECONDS} s", *(f"`{policy}`" for policy in _POLICIES)]
    return f"""
Ten cars that want twice what the limit gives, for three hours, with one faulty charger or a faulty
grid meter. Each figure is the worst of three replays: `edf` on a limit in kW, and `equal-share`
and `auto` on one in amperes. Meters report once a minute and the ramp is 5 s. The others' share is
of the energy that the limit left them beside what the faulty charger truly drew. What a charger
gives while it is offline is unknown to the totals until it is back.

{faults}

Four garages of 12 to 30 cars on one, two or three phases, with a least current of 6 A and steps of
1 A. Each figure is the mean, and the worst, share of the energy that a linear program delivers
which knows the whole day and may give any current.

{table(header, map(_phases, (True, False)))}
"""
