"""From the schedule as it stands to what each vehicle and charger is to do now."""

from bisect import bisect_right

from chargeyard.live.outlook.stays import scheduled
from chargeyard.live.policy import Orders
from chargeyard.live.site.state import NEVER, Car
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite


def is_charge_over(car: Car) -> bool:
    """Whether it has begun a charge in this stay and stopped, other than for a breakdown."""
    return bool(car.delivered_kwh and car.plug_ins and not car.planned_kw)


def follow_schedule(site: LiveSite, orders: Orders) -> Orders:
    """Add power, chargers and the next turn to the orders. Who leaves first is cut last."""
    state, leaves = site.state, dict.fromkeys(site.vehicles, NEVER)
    for name, row in state.trips.items():
        if (driver := orders.vehicles.get(name, row.vehicle_id)) in leaves:
            leaves[driver] = min(leaves[driver], row.start)
    # A block that counts on a fall in the other load must not begin a rounding error before it.
    exact = site.supply.power_changes(site.now, site.now + 2 * MOMENT)
    now = site.now if exact else site.now + MOMENT
    for name in sorted(leaves, key=leaves.__getitem__):
        blocks = scheduled(site, name)
        blocks = blocks[bisect_right(blocks, now, key=lambda block: block.end) :]
        orders.outlook += blocks
        car = state.cars.get(name)
        if not (blocks and car and car.remaining_kwh) or state.vehicles[name].sent_on:
            continue
        if site.fleet.uninterrupted and is_charge_over(car):
            continue
        block = blocks[0]
        orders.wake_at = min(orders.wake_at, block.end if block.start <= now else block.start)
        if block.start <= now:
            orders.kw[name] = block.kw
            orders.chargers |= {name: block.charger_id} if site.chargers else {}
    wanted = set(orders.chargers.values())
    for car in state.cars.values() if wanted else ():
        if car.charger_id in wanted:
            orders.chargers.setdefault(car.id, None)
    return orders
