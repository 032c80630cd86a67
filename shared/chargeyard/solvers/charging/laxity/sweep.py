"""A valid schedule for any site in one pass through time, least slack first.

Each slot is shared out in rounds: what floors cannot do without, what an earlier schedule gave,
what targets cannot do without, and then all that is left. A vehicle is plugged in only when it gets
power, and unplugged when it is done or can better spare the charger than one that waits.

The schedule obeys every limit, ceiling, charger and curve, and charges early whatever the price.
It may miss a floor or a target that a cleverer schedule meets: it shows that needs can be met,
never that they cannot.
"""

from chargeyard.solvers.charging.laxity.workspace import AT_EASE, Workspace, clear, weigh
from chargeyard.solvers.charging.site import (
    NO_CHARGER,
    TINY,
    TINY_HOURS,
    ChargingSite,
    add_load,
    fitting_kw,
    plug,
    room_kw,
    sort_by,
    steady_kw,
    try_block,
)
from chargeyard.solvers.toolkit.arrays import Row
from chargeyard.solvers.toolkit.jit import lean_kernel

_FLOORS, _EARLIER, _TARGETS, _REST = range(4)
# After so many vehicles have found no charger in a round, the less urgent ones do not look.
_MOST_REFUSALS = 4
_ENOUGH_CHOICES = 64  # of charger, on a site with very many
# By how many hours floors go before targets, and those who hold a charger before those who wait.
STYLES = ((1.0, 4.0), (1000.0, 1.0))


@lean_kernel
def least_laxity(site: ChargingSite, workspace: Workspace) -> tuple[float, float]:
    """Fill `workspace` with a schedule. Returns the kWh missed on floors and the loss on targets.

    `workspace.state` has each vehicle's share of the two. The schedule is valid if the first is 0.
    """
    short = loss = 0.0
    for floor_lead, holder_lead in STYLES:
        short, loss = least_laxity_in_style(site, workspace, floor_lead, holder_lead)
        if short == 0:
            break
    return short, loss


@lean_kernel
def least_laxity_in_style(
    site: ChargingSite, workspace: Workspace, floor_lead: float, holder_lead: float
) -> tuple[float, float]:
    """`least_laxity` in one of the `STYLES`, or any other."""
    clear(site, workspace)
    slots = len(site.edges) - 1
    for slot in range(slots + 1):
        count = _line_up(site, workspace, slot)
        lead, least = holder_lead if 0 < len(site.chargers) < count else 0.0, AT_EASE
        for place in range(count):
            number = workspace.queue[place]
            state = workspace.state[number]
            rank = min(state["slack"], state["floor_slack"] - floor_lead) - workspace.haste[number]
            workspace.rank[number] = rank - lead * (
                state["charger"] >= 0 and state["slack_off"] < 0
            )
            least = min(least, state["slack"])
        if count:
            sort_by(workspace.rank, workspace.queue, count)
            pressed = least < workspace.clock[slot + 1] - workspace.clock[slot]
            for turn in range(_REST + 1):
                if len(workspace.earlier_kw) > 0 if turn == _EARLIER else pressed or turn == _REST:
                    _share_out(site, workspace, slot, count, turn)
    short = loss = 0.0
    for number, vehicle in enumerate(site.vehicles):
        state = workspace.state[number]
        lack = vehicle["target_kwh"] - state["drawn_kwh"]
        state["lack_kwh"] = lack if lack > TINY else 0.0
        short += state["short_kwh"]
        loss += state["lack_kwh"] * vehicle["worth"]
    return short, loss


@lean_kernel
def _line_up(site: ChargingSite, workspace: Workspace, slot: int) -> int:
    """Book the slot before, let vehicles leave, and queue and count those that want power."""
    count = 0
    for number, vehicle in enumerate(site.vehicles):
        state = workspace.state[number]
        if slot:
            state["drawn_kwh"] += workspace.kw[number, slot - 1] * (
                site.edges[slot] - site.edges[slot - 1]
            )
        while state["stay"] < vehicle["end_stay"] and site.stays[state["stay"]]["end_slot"] <= slot:
            short = site.stays[state["stay"]]["least_kwh"] - state["drawn_kwh"]
            if short > TINY:
                state["short_kwh"] = max(state["short_kwh"], short)
            _unplug(workspace, state)
            state["stay"] += 1
            state["plug_ins"] = state["block_end"] = 0
        if state["stay"] == vehicle["end_stay"] or slot < site.stays[state["stay"]]["first_slot"]:
            continue
        wanted = max(vehicle["target_kwh"], site.stays[vehicle["end_stay"] - 1]["least_kwh"])
        state["aim_kwh"] = min(wanted, site.stays[state["stay"]]["most_kwh"])
        if state["drawn_kwh"] > state["aim_kwh"] - TINY or 0 < state["block_end"] <= slot:
            _unplug(workspace, state)
        elif state["block_end"] == 0 and (
            state["charger"] >= 0 or state["plug_ins"] < site.plug_ins
        ):
            weigh(site, workspace, vehicle, state, slot)
            workspace.queue[count] = number
            count += 1
    return count


@lean_kernel
def _unplug(workspace: Workspace, state: Row) -> None:
    if state["charger"] >= 0:
        workspace.holder[state["charger"]] = -1
        state["charger"] = NO_CHARGER


@lean_kernel
def _share_out(site: ChargingSite, workspace: Workspace, slot: int, count: int, turn: int) -> None:
    hours, refusals = site.edges[slot + 1] - site.edges[slot], 0
    for place in range(count):
        number = workspace.queue[place]
        state, pinned = workspace.state[number], site.vehicles[number]["charger"] >= 0
        if workspace.load[0, slot] > site.headroom_kw[0, slot] - TINY:
            return
        slack = state["floor_slack"] if turn == _FLOORS else state["slack"]
        kw = (workspace.clock[slot + 1] - workspace.clock[slot] - slack) * state["rate_kw"] / hours
        if turn == _REST:
            kw = workspace.budget_kw[slot] - workspace.load[0, slot]
        elif turn == _EARLIER:
            kw = workspace.earlier_kw[number, slot]
        if kw < TINY or state["block_end"]:
            continue
        charger = state["charger"]
        if len(site.chargers) and charger < 0:
            if state["plug_ins"] == site.plug_ins or (refusals >= _MOST_REFUSALS and not pinned):
                continue
            charger = _find_charger(site, workspace, number, slot, turn)
            refusals += charger < 0 and not pinned
            if charger < 0:
                continue
        if _changing_hands(site, workspace, number, charger, slot):
            given = True  # It waits at the charger.
        elif site.uninterrupted:
            given = _begin_block(site, workspace, number, charger, slot)
        else:
            kw += workspace.kw[number, slot] if turn == _REST else 0.0
            given = _raise_power(site, workspace, number, charger, slot, kw)
        if given and charger != state["charger"]:
            if workspace.holder[charger] >= 0:
                _unplug(workspace, workspace.state[workspace.holder[charger]])
            workspace.holder[charger], state["charger"] = number, charger
            state["plug_ins"] += 1


@lean_kernel
def _changing_hands(
    site: ChargingSite, workspace: Workspace, number: int, charger: int, slot: int
) -> bool:
    """Whether another vehicle has charged there too lately for this one to begin."""
    return bool(
        charger >= 0
        and workspace.user[charger] != number
        and workspace.clear_at[charger] > site.edges[slot] + TINY_HOURS
    )


@lean_kernel
def _note_use(
    site: ChargingSite, workspace: Workspace, number: int, charger: int, end: int
) -> None:
    if charger >= 0:
        workspace.user[charger] = number
        workspace.clear_at[charger] = site.edges[end] + site.handover_hours


@lean_kernel
def _find_charger(
    site: ChargingSite, workspace: Workspace, number: int, slot: int, turn: int
) -> int:
    """The charger that gives most now; then a free one, or that of the holder with most slack."""
    vehicle, state = site.vehicles[number], workspace.state[number]
    pin = vehicle["charger"]
    best, best_key = NO_CHARGER, (0.0, 0.0, 0.0)
    count, choices = len(site.chargers), 0
    first = pin if pin >= 0 else number * 7919 % count * (count > _ENOUGH_CHOICES)
    for index in range(first, first + (1 if pin >= 0 else count)):
        charger = index - count * (index >= count)
        holder, spare = workspace.holder[charger], 2 * AT_EASE
        if holder >= 0:
            other = workspace.state[holder]
            spare = other["floor_slack_off"] if turn == _FLOORS else other["slack_off"]
            needed = max(state["slack"], 0.0) if turn == _REST else 0.0
            if workspace.kw[holder, slot] > 0 or spare < needed:
                continue
        circuit, low, high = plug(site.chargers, vehicle, charger)
        kw = min(high, room_kw(site, workspace.load, circuit, slot))
        if kw < max(low - TINY, TINY):
            continue
        # One that can wait does not tie itself to a charger that is too slow for it.
        longer = -state["slack_off"] * (state["best_kw"] / high - 1)
        if turn == _REST and longer > state["slack"] > 0:
            continue
        if _changing_hands(site, workspace, number, charger, slot):
            if turn == _REST and state["slack"] > 2 * site.handover_hours:
                continue
            kw = TINY / (1 + workspace.clear_at[charger])  # after all that are clear, by its turn
        if turn == _EARLIER and holder < 0 and charger == workspace.earlier_charger[number, slot]:
            return charger
        key = (kw, spare, -site.chargers[charger]["max_kw"])
        if key > best_key:
            best, best_key = charger, key
        choices += 1
        ideal = holder < 0 and kw == state["best_kw"] == site.chargers[charger]["max_kw"]
        if (ideal and turn != _EARLIER) or choices == _ENOUGH_CHOICES:
            break
    return best


@lean_kernel
def _raise_power(
    site: ChargingSite, workspace: Workspace, number: int, charger: int, slot: int, kw: float
) -> bool:
    """Raise the vehicle's power in this slot towards `kw`. Returns whether it rose."""
    state, before = workspace.state[number], workspace.kw[number, slot]
    circuit, low, high = plug(site.chargers, site.vehicles[number], charger)
    booked = max(before, low) if before else 0.0
    high = min(high, max(low, kw), booked + room_kw(site, workspace.load, circuit, slot))
    stay = site.stays[state["stay"]]
    kw = fitting_kw(site, stay, slot, state["drawn_kwh"], state["aim_kwh"], low, high)
    if kw <= before:
        return False
    workspace.kw[number, slot], workspace.charger[number, slot] = kw, charger
    add_load(site.parent, workspace.load, circuit, slot, max(kw, low) - booked)
    _note_use(site, workspace, number, charger, slot + 1)
    return True


@lean_kernel
def _begin_block(
    site: ChargingSite, workspace: Workspace, number: int, charger: int, slot: int
) -> bool:
    """Book a whole uninterrupted charge from this slot, unless a later one would give more."""
    vehicle, state, row = site.vehicles[number], workspace.state[number], workspace.kw[number]
    stay, drawn, aim = site.stays[state["stay"]], state["drawn_kwh"], state["aim_kwh"]
    end, kwh = try_block(
        site, workspace.load, stay, charger, (slot, stay["end_slot"]), drawn, aim, row
    )
    circuit, low, high = plug(site.chargers, vehicle, charger)
    waits = kwh == 0
    # What is too little to draw at the minimum power would be left over later too.
    if not waits and aim - drawn - kwh > low * site.step_hours + TINY:
        steady, later_kwh = steady_kw(site.curves, vehicle, high), 0.0
        for later in range(end, stay["end_slot"]):
            room = room_kw(site, workspace.load, circuit, later)
            later_kwh += min(steady, room) * (site.edges[later + 1] - site.edges[later])
            if later_kwh > kwh + TINY:
                waits = True
                break
            if room < steady - TINY:
                later_kwh = 0.0
    for taken in range(slot, end):
        if waits:
            row[taken] = 0.0
        else:
            workspace.charger[number, taken] = charger
            add_load(site.parent, workspace.load, circuit, taken, max(row[taken], low))
            _note_use(site, workspace, number, charger, taken + 1)
    state["block_end"] = 0 if waits else end
    return not waits
