"""A valid schedule for any site in one pass through time, least slack first.

Each slot is shared out in three rounds: what floors cannot do without, what targets cannot do
without, and then all that is left. A vehicle is plugged in only when it gets power, and unplugged
when it is done or can better spare the charger than one that waits.

The schedule obeys every limit, ceiling, charger and curve, and charges early whatever the price.
It may miss a floor or a target that a cleverer schedule meets: it shows that needs can be met,
never that they cannot.
"""

from chargeyard.solvers.arrays import Row
from chargeyard.solvers.charging.board import AT_EASE, Board, clear, weigh
from chargeyard.solvers.charging.yard import (
    NO_CHARGER,
    TINY,
    Yard,
    add_load,
    fitting_kw,
    plug,
    room_kw,
    sort_by,
    steady_kw,
    try_block,
)
from chargeyard.solvers.jit import lean_kernel

_FLOORS, _TARGETS, _REST = range(3)
# After so many vehicles have found no charger in a round, the less urgent ones do not look.
_MOST_REFUSALS = 4
_ENOUGH_CHOICES = 64  # of charger, on a site with very many
# By how many hours floors go before targets, and those who hold a charger before those who wait.
STYLES = ((1.0, 4.0), (1000.0, 1.0))


@lean_kernel
def march(yard: Yard, board: Board) -> tuple[float, float]:
    """Fill `board` with a schedule. Returns the kWh missed on floors and the loss on targets.

    Each vehicle's share of the two is in `board.state`. The schedule is valid if the first is 0.
    """
    short = loss = 0.0
    for floor_lead, holder_lead in STYLES:
        short, loss = march_with(yard, board, floor_lead, holder_lead)
        if short == 0:
            break
    return short, loss


@lean_kernel
def march_with(
    yard: Yard, board: Board, floor_lead: float, holder_lead: float
) -> tuple[float, float]:
    """`march` in one of the `STYLES`, or any other."""
    clear(yard, board)
    slots = len(yard.edges) - 1
    for slot in range(slots + 1):
        count = _line_up(yard, board, slot)
        lead, least = holder_lead if 0 < len(yard.chargers) < count else 0.0, AT_EASE
        for place in range(count):
            number = board.queue[place]
            state = board.state[number]
            rank = min(state["slack"], state["floor_slack"] - floor_lead) - board.haste[number]
            board.rank[number] = rank - lead * (state["charger"] >= 0 and state["slack_off"] < 0)
            least = min(least, state["slack"])
        if count:
            sort_by(board.rank, board.queue, count)
            pressed = least < board.clock[slot + 1] - board.clock[slot]
            for turn in range(_FLOORS if pressed else _REST, _REST + 1):
                _share_out(yard, board, slot, count, turn)
    short = loss = 0.0
    for number, vehicle in enumerate(yard.vehicles):
        state = board.state[number]
        lack = vehicle["target_kwh"] - state["drawn_kwh"]
        state["lack_kwh"] = lack if lack > TINY else 0.0
        short += state["short_kwh"]
        loss += state["lack_kwh"] * vehicle["worth"]
    return short, loss


@lean_kernel
def _line_up(yard: Yard, board: Board, slot: int) -> int:
    """Book the slot before, let vehicles leave, and queue and count those that want power."""
    count = 0
    for number, vehicle in enumerate(yard.vehicles):
        state = board.state[number]
        if slot:
            state["drawn_kwh"] += board.kw[number, slot - 1] * (
                yard.edges[slot] - yard.edges[slot - 1]
            )
        while state["stay"] < vehicle["end_stay"] and yard.stays[state["stay"]]["end_slot"] <= slot:
            short = yard.stays[state["stay"]]["least_kwh"] - state["drawn_kwh"]
            if short > TINY:
                state["short_kwh"] = max(state["short_kwh"], short)
            _unplug(board, state)
            state["stay"] += 1
            state["plug_ins"] = state["block_end"] = 0
        if state["stay"] == vehicle["end_stay"] or slot < yard.stays[state["stay"]]["first_slot"]:
            continue
        wanted = max(vehicle["target_kwh"], yard.stays[vehicle["end_stay"] - 1]["least_kwh"])
        state["aim_kwh"] = min(wanted, yard.stays[state["stay"]]["most_kwh"])
        if state["drawn_kwh"] > state["aim_kwh"] - TINY or 0 < state["block_end"] <= slot:
            _unplug(board, state)
        elif state["block_end"] == 0 and (
            state["charger"] >= 0 or state["plug_ins"] < yard.plug_ins
        ):
            weigh(yard, board.clock, vehicle, state, slot)
            board.queue[count] = number
            count += 1
    return count


@lean_kernel
def _unplug(board: Board, state: Row) -> None:
    if state["charger"] >= 0:
        board.holder[state["charger"]] = -1
        state["charger"] = NO_CHARGER


@lean_kernel
def _share_out(yard: Yard, board: Board, slot: int, count: int, turn: int) -> None:
    hours, refusals = yard.edges[slot + 1] - yard.edges[slot], 0
    for place in range(count):
        number = board.queue[place]
        state, pinned = board.state[number], yard.vehicles[number]["charger"] >= 0
        if board.load[0, slot] > yard.headroom_kw[0, slot] - TINY:
            return
        slack = state["floor_slack"] if turn == _FLOORS else state["slack"]
        kw = (board.clock[slot + 1] - board.clock[slot] - slack) * state["rate_kw"] / hours
        if turn == _REST:
            kw = board.budget_kw[slot] - board.load[0, slot]
        if kw < TINY or state["block_end"]:
            continue
        charger = state["charger"]
        if len(yard.chargers) and charger < 0:
            if state["plug_ins"] == yard.plug_ins or (refusals >= _MOST_REFUSALS and not pinned):
                continue
            charger = _find_charger(yard, board, number, slot, turn)
            refusals += charger < 0 and not pinned
            if charger < 0:
                continue
        if yard.uninterrupted:
            given = _begin_block(yard, board, number, charger, slot)
        else:
            kw += board.kw[number, slot] if turn == _REST else 0.0
            given = _raise_power(yard, board, number, charger, slot, kw)
        if given and charger != state["charger"]:
            if board.holder[charger] >= 0:
                _unplug(board, board.state[board.holder[charger]])
            board.holder[charger], state["charger"] = number, charger
            state["plug_ins"] += 1


@lean_kernel
def _find_charger(yard: Yard, board: Board, number: int, slot: int, turn: int) -> int:
    """The charger that gives most now; then a free one, or that of the holder with most slack."""
    vehicle, state = yard.vehicles[number], board.state[number]
    pin = vehicle["charger"]
    best, best_key = NO_CHARGER, (0.0, 0.0, 0.0)
    count, choices = len(yard.chargers), 0
    first = pin if pin >= 0 else number * 7919 % count * (count > _ENOUGH_CHOICES)
    for index in range(first, first + (1 if pin >= 0 else count)):
        charger = index - count * (index >= count)
        holder, spare = board.holder[charger], 2 * AT_EASE
        if holder >= 0:
            other = board.state[holder]
            spare = other["floor_slack_off"] if turn == _FLOORS else other["slack_off"]
            needed = max(state["slack"], 0.0) if turn == _REST else 0.0
            if board.kw[holder, slot] > 0 or spare < needed:
                continue
        circuit, low, high = plug(yard.chargers, vehicle, charger)
        kw = min(high, room_kw(yard, board.load, circuit, slot))
        if kw < max(low - TINY, TINY):
            continue
        # One that can wait does not tie itself to a charger that is too slow for it.
        longer = -state["slack_off"] * (state["best_kw"] / high - 1)
        if turn == _REST and longer > state["slack"] > 0:
            continue
        key = (kw, spare, -yard.chargers[charger]["max_kw"])
        if key > best_key:
            best, best_key = charger, key
        choices += 1
        ideal = holder < 0 and kw == state["best_kw"] == yard.chargers[charger]["max_kw"]
        if ideal or choices == _ENOUGH_CHOICES:
            break
    return best


@lean_kernel
def _raise_power(yard: Yard, board: Board, number: int, charger: int, slot: int, kw: float) -> bool:
    """Raise the vehicle's power in this slot towards `kw`. Returns whether it rose."""
    state, before = board.state[number], board.kw[number, slot]
    circuit, low, high = plug(yard.chargers, yard.vehicles[number], charger)
    high = min(high, max(low, kw), before + room_kw(yard, board.load, circuit, slot))
    stay = yard.stays[state["stay"]]
    kw = fitting_kw(yard, stay, slot, state["drawn_kwh"], state["aim_kwh"], low, high)
    if kw <= before:
        return False
    board.kw[number, slot], board.charger[number, slot] = kw, charger
    add_load(yard.parent, board.load, circuit, slot, kw - before)
    return True


@lean_kernel
def _begin_block(yard: Yard, board: Board, number: int, charger: int, slot: int) -> bool:
    """Book a whole uninterrupted charge from this slot, unless a later one would give more."""
    vehicle, state, row = yard.vehicles[number], board.state[number], board.kw[number]
    stay, drawn, aim = yard.stays[state["stay"]], state["drawn_kwh"], state["aim_kwh"]
    end, kwh = try_block(yard, board.load, stay, charger, (slot, stay["end_slot"]), drawn, aim, row)
    circuit, low, high = plug(yard.chargers, vehicle, charger)
    waits = kwh == 0
    # What is too little to draw at the minimum power would be left over later too.
    if not waits and aim - drawn - kwh > low * yard.step_hours + TINY:
        steady, later_kwh = steady_kw(yard.curves, vehicle, high), 0.0
        for later in range(end, stay["end_slot"]):
            room = room_kw(yard, board.load, circuit, later)
            later_kwh += min(steady, room) * (yard.edges[later + 1] - yard.edges[later])
            if later_kwh > kwh + TINY:
                waits = True
                break
            if room < steady - TINY:
                later_kwh = 0.0
    for taken in range(slot, end):
        if waits:
            row[taken] = 0.0
        else:
            board.charger[number, taken] = charger
            add_load(yard.parent, board.load, circuit, taken, row[taken])
    state["block_end"] = 0 if waits else end
    return not waits
