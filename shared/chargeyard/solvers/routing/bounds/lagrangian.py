"""A lower bound on the sum of finishes, by Lagrangian relaxation.

Each vehicle offers a reward, and each outlet alone picks the queue whose finishes less rewards are
least. The sum of those and of all rewards is a bound, whatever the rewards. Subgradient steps
raise the reward of a vehicle that no outlet picks, and lower that of one that several pick.
"""

from typing import NamedTuple

import numpy as np

from chargeyard.model.goals import same
from chargeyard.solvers.routing.bounds.subgradient import Steps
from chargeyard.solvers.routing.tables.region import OutletChoice, Region
from chargeyard.solvers.routing.tables.visits import all_visits, count_visits
from chargeyard.solvers.run import Run
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

_MOST_VISITS = 400_000
_MOST_WORK = 50_000_000
# A queue that an outlet might pick: when it ends, its value, its last vehicle and the queue before.
_LABEL = np.dtype([("time", "f8"), ("value", "f8"), ("vehicle", "i8"), ("before", "i8")])
_MOST_LABELS = 200_000


class Relaxation(NamedTuple):
    """Rewards by vehicle, and by outlet the least of any queue's finishes less rewards."""

    rewards: Floats
    least: Floats

    @property
    def total_hours(self) -> float:
        """The bound."""
        return float(self.rewards.sum() + self.least.sum())


def relax(region: Region, choice: OutletChoice, run: Run) -> Relaxation | None:
    """The best relaxation found in `run`, starting from a good choice; None if it is too large."""
    if not region.complete or run.over() or count_visits(region.net) > _MOST_VISITS:
        return None
    visits, first = all_visits(region)
    finishes, free = region.finishes(choice), region.net.outlets["free"].copy()
    count, total = len(finishes), float(finishes.sum())
    # No queue gains from rewards that are each vehicle's finish if it were alone.
    best = Relaxation(np.full(count, np.inf), np.zeros(len(free)))
    np.minimum.at(best.rewards, visits["vehicle"], visits["alone"])
    labels, fronts = np.empty(_MOST_LABELS, dtype=_LABEL), np.empty((2, _MOST_LABELS), np.int64)
    rewards, steps = _marginal_hours(region, choice, finishes), Steps()
    while not (same(best.total_hours / count, total / count) or run.over()):
        tried, picked = Relaxation(rewards, np.zeros(len(free))), np.zeros(count)
        if not _pick_queues(visits, first, free, tried, picked, labels, fronts):
            break
        best = max(best, tried, key=lambda relaxation: relaxation.total_hours)
        if (step := steps.towards(total - tried.total_hours, 1 - picked)) is None:
            break
        rewards = rewards + step
    return best


def _marginal_hours(region: Region, choice: OutletChoice, finishes: Floats) -> Floats:
    """About what each vehicle adds to the total: its finish, and the wait of those behind it."""
    order = region.queue_order(choice)
    outlet, behind = choice.outlet[order], np.empty(len(order))
    behind[order] = outlet.searchsorted(outlet, side="right") - np.arange(len(order)) - 1
    return finishes + behind * region.charge_hours(*choice)


@lean_kernel
def _pick_queues(
    visits: Table,
    first: Ints,
    free: Floats,
    tried: Relaxation,
    picked: Floats,
    labels: Table,
    fronts: Ints,
) -> bool:
    """Find each outlet's best queue, and count who is in them. Returns False if it is too hard."""
    work = 0
    for outlet in range(len(free)):
        labels[0]["time"], labels[0]["value"] = free[outlet], 0.0
        fronts[0, 0], side, size, used = 0, 0, 1, 1
        for visit in range(first[outlet], first[outlet + 1]):
            reward = tried.rewards[visits[visit]["vehicle"]]
            if visits[visit]["alone"] < reward:
                work += size
                if used + size > len(labels) or work > _MOST_WORK:
                    return False
                size, used = _extend(visits, visit, reward, labels, used, fronts, side, size)
                side = 1 - side
        label = fronts[side, size - 1]
        tried.least[outlet] = labels[label]["value"]
        while label > 0:
            picked[labels[label]["vehicle"]] += 1
            label = labels[label]["before"]
    return True


@lean_kernel
def _extend(
    visits: Table,
    visit: int,
    reward: float,
    labels: Table,
    used: int,
    fronts: Ints,
    side: int,
    size: int,
) -> tuple[int, int]:
    """Merge the front's queues, each with and without the visit at its end, into the other side.

    A front is in order of time, and keeps a queue only if it is better than all that end sooner.
    Returns the new front's size and the number of labels in use.
    """
    own, kept, lowest, without, longer = visits[visit], 0, np.inf, 0, 0
    while without < size or longer < size:
        base = fronts[side, min(longer, size - 1)]
        time = max(labels[base]["time"], own["arrival"]) + own["hours"] if longer < size else np.inf
        if without < size and labels[fronts[side, without]]["time"] <= time:
            label = fronts[side, without]
            without += 1
        else:
            label, new = used, labels[used]
            new["time"], new["value"] = time, labels[base]["value"] + time - reward
            new["vehicle"], new["before"] = own["vehicle"], base
            longer += 1
        if labels[label]["value"] < lowest:
            fronts[1 - side, kept], lowest = label, labels[label]["value"]
            kept += 1
            used += label == used
    return kept, used
