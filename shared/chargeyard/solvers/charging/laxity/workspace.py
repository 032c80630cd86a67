"""What a least-laxity pass writes on, and how it weighs who can wait."""

from typing import NamedTuple

import numpy as np

from chargeyard.solvers.charging.site import TINY, ChargingSite, curve_kw, plug
from chargeyard.solvers.toolkit.arrays import Floats, Ints, Row, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

# The slack, in hours, of a vehicle that needs nothing.
AT_EASE = 1e6

# Slack is the time for which a vehicle can still do without power.
STATE = np.dtype(
    [
        ("short_kwh", np.float64),  # the most by which it has missed a floor
        ("lack_kwh", np.float64),  # and what it lacks of its target at the end
        ("drawn_kwh", np.float64),
        ("aim_kwh", np.float64),  # where it stops in this stay
        ("best_kw", np.float64),  # at the best charger for it
        ("rate_kw", np.float64),  # what it can count on now
        ("floor_slack", np.float64),
        ("slack", np.float64),  # for floors and target
        ("floor_slack_off", np.float64),  # the same two, were it unplugged now
        ("slack_off", np.float64),
        ("stay", np.int64),
        ("charger", np.int64),
        ("plug_ins", np.int64),  # in this stay
        ("block_end", np.int64),  # of its uninterrupted charge in this stay, once that has begun
    ]
)


class Workspace(NamedTuple):
    """A pass's answer, the means to steer it, and its working space."""

    kw: Floats  # by vehicle and slot
    charger: Table  # by vehicle and slot; meaningful where there is power
    state: Table  # by vehicle
    load: Floats  # by circuit and slot
    haste: Floats  # by vehicle: hours by which to treat it as more urgent than it is
    early_hours: Floats  # by stay: how long before its end it aims to be done
    budget_kw: Floats  # by slot: the site's charging, which only those who cannot wait may exceed
    # By vehicle, for a pass that begins in the midst of its first stay: its charger, or -1, and
    # how often it has been plugged in.
    seat: Ints
    plug_ins: Ints
    # By charger, for such a pass too: the vehicle that it last charged, or -1, and from when it
    # may charge any other.
    earlier_user: Ints
    earlier_clear_at: Floats
    # By vehicle and slot, an earlier schedule to keep to where that is possible. May have no rows.
    earlier_kw: Floats
    earlier_charger: Ints
    clock: Floats  # by edge: the hours so far in which there was power to be had
    holder: Ints  # by charger
    user: Ints
    clear_at: Floats
    rank: Floats  # by vehicle: the lowest is served first
    queue: Ints


def new_workspace(site: ChargingSite) -> Workspace:
    """A workspace for any number of passes over this site's vehicles, chargers and slots."""
    count, slots = len(site.vehicles), len(site.edges) - 1
    return Workspace(
        kw=np.zeros((count, slots)),
        charger=np.full((count, slots), -1, dtype=np.int32),
        state=np.zeros(count, dtype=STATE),
        load=np.zeros(site.headroom_kw.shape),
        haste=np.zeros(count),
        early_hours=np.zeros(len(site.stays)),
        budget_kw=np.full(slots, np.inf),
        seat=np.full(count, -1, dtype=np.int64),
        plug_ins=np.zeros(count, dtype=np.int64),
        earlier_user=np.full(len(site.chargers), -1, dtype=np.int64),
        earlier_clear_at=np.zeros(len(site.chargers)),
        earlier_kw=np.zeros((0, slots)),
        earlier_charger=np.zeros((0, slots), dtype=np.int64),
        clock=np.zeros(slots + 1),
        holder=np.zeros(len(site.chargers), dtype=np.int64),
        user=np.zeros(len(site.chargers), dtype=np.int64),
        clear_at=np.zeros(len(site.chargers)),
        rank=np.zeros(count),
        queue=np.zeros(count, dtype=np.int64),
    )


@lean_kernel
def clear(site: ChargingSite, workspace: Workspace) -> None:
    """Put every vehicle in or before its first stay, with nothing drawn."""
    workspace.kw.fill(0.0)
    workspace.load.fill(0.0)
    workspace.holder.fill(-1)
    strongest, usual_kw = 0.0 if len(site.chargers) else np.inf, TINY
    for number, charger in enumerate(site.chargers):
        strongest = max(strongest, charger["max_kw"])
        workspace.user[number] = workspace.earlier_user[number]
        workspace.clear_at[number] = workspace.earlier_clear_at[number]
    for number, vehicle in enumerate(site.vehicles):
        state = workspace.state[number]
        state["short_kwh"] = state["lack_kwh"] = state["drawn_kwh"] = 0.0
        state["stay"], state["charger"] = vehicle["first_stay"], workspace.seat[number]
        state["plug_ins"], state["block_end"] = workspace.plug_ins[number], 0
        if state["charger"] >= 0:
            workspace.holder[state["charger"]] = number
        state["best_kw"] = min(strongest, plug(site.chargers, vehicle, vehicle["charger"])[2])
        usual_kw += state["best_kw"] / len(site.vehicles)
    for slot in range(len(site.edges) - 1):
        share = min(1.0, site.headroom_kw[0, slot] / usual_kw)
        workspace.clock[slot + 1] = workspace.clock[slot] + share * (
            site.edges[slot + 1] - site.edges[slot]
        )


@lean_kernel
def weigh(site: ChargingSite, workspace: Workspace, vehicle: Row, state: Row, slot: int) -> None:
    """Work out a vehicle's four slacks at the start of `slot`."""
    rate, drawn, now = state["best_kw"], state["drawn_kwh"], site.stays[state["stay"]]
    if state["charger"] >= 0:
        rate = plug(site.chargers, vehicle, state["charger"])[2]
    if vehicle["end_point"] > vehicle["first_point"]:
        level, hours = now["offset_kwh"] + drawn, site.edges[slot + 1] - site.edges[slot]
        rate = _mean_kw(site.curves, vehicle, level, state["aim_kwh"] - drawn, hours, rate)
    state["rate_kw"] = rate = max(rate, TINY)
    clock, later = workspace.clock, 0.0
    here = clock[now["end_slot"]] - clock[slot] - workspace.early_hours[state["stay"]]
    if state["charger"] < 0:
        here -= site.handover_hours
    floor_off = AT_EASE
    for index in range(state["stay"], vehicle["end_stay"]):
        stay = site.stays[index]
        if index > state["stay"]:
            later += clock[stay["end_slot"]] - clock[stay["first_slot"]]
        if stay["least_kwh"] > drawn + TINY:
            floor_off = min(floor_off, later - (stay["least_kwh"] - drawn) / rate)
    wanted = min(vehicle["target_kwh"], site.stays[vehicle["end_stay"] - 1]["most_kwh"]) - drawn
    off = min(floor_off, later - wanted / rate) if wanted > TINY else floor_off
    state["floor_slack"], state["slack"] = floor_off + here, off + here
    if state["plug_ins"] < site.plug_ins:
        # It can come back, but staff should not move it for a small difference.
        floor_off, off = max(floor_off, (floor_off + here) / 2), max(off, (off + here) / 2)
    state["floor_slack_off"], state["slack_off"] = floor_off, off


@lean_kernel
def _mean_kw(
    curves: Floats, vehicle: Row, level: float, kwh: float, hours: float, high_kw: float
) -> float:
    """Roughly the mean power at which the curve lets `kwh` in."""
    hours_per_kwh = 0.0
    for share in (0.125, 0.375, 0.625, 0.875):
        kw = curve_kw(curves, vehicle, level + share * kwh, hours, high_kw)
        hours_per_kwh += 0.25 / max(kw, TINY)
    return 1 / hours_per_kwh
