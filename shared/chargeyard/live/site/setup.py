"""A site's state under a new configuration: its first, or one that replaces another."""

from collections.abc import Iterator

from chargeyard.live.config import SiteConfig
from chargeyard.live.site.accounts import open_accounts
from chargeyard.live.site.memory import PolicyMemory
from chargeyard.live.site.state import FleetVehicle, Hold
from chargeyard.live.site.vehicles import park, set_level
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Fault, InvalidInputError


def adopt(site: LiveSite, earlier: SiteConfig | None) -> None:
    """Bring the state in line with the site's configuration, keeping all that still applies."""
    state, config = site.state, site.config
    if earlier is not None:
        if faults := list(_in_use(site, earlier)):
            raise InvalidInputError(faults)
        if earlier.policy != config.policy:
            state.policy = PolicyMemory()
    circuit_ids = {circuit.id for circuit in site.supply.wiring.circuits}
    state.limits = {name: row for name, row in state.limits.items() if name in circuit_ids}
    state.base_load = {name: row for name, row in state.base_load.items() if name in circuit_ids}
    dropped = set(earlier.metered_circuit_ids if earlier else ()) - set(config.metered_circuit_ids)
    state.readings = {n: row for n, row in state.readings.items() if n in circuit_ids - dropped}
    state.holds = {name: _rewired(site, name, row) for name, row in state.holds.items()}
    state.withdrawn = {
        name: old._replace(hold=_rewired(site, name, old.hold))
        for name, old in state.withdrawn.items()
    }
    state.unpublished = {name: _rewired(site, name, row) for name, row in state.unpublished.items()}
    state.total_meters = {n: row for n, row in state.total_meters.items() if n in state.readings}
    outlets = site.chargers or state.cars
    state.disobedient = {name: row for name, row in state.disobedient.items() if name in outlets}
    for car in () if config.preheat_minutes else state.cars.values():
        car.preheating, car.heat_kw = False, 0.0
    state.offline = {name: since for name, since in state.offline.items() if name in outlets}
    state.unlimited = {n: t for n, t in state.unlimited.items() if n in site.chargers}
    state.out_of_service = {n: t for n, t in state.out_of_service.items() if n in site.chargers}
    state.last_uses = {n: use for n, use in state.last_uses.items() if n in site.chargers}
    _muster(site)
    open_accounts(site, earlier)


def _rewired(site: LiveSite, outlet: str, hold: Hold) -> Hold:
    """Power that may still be drawn counts where its outlet now is, or at least on the root."""
    circuits, charger = site.supply.wiring.circuits, site.chargers.get(outlet)
    if charger is None and any(circuit.id == hold.circuit_id for circuit in circuits):
        return hold
    number = site.supply.wiring.number(charger.circuit_id if charger else None)
    return hold._replace(circuit_id=circuits[number].id)


def _muster(site: LiveSite) -> None:
    state = site.state
    for name in state.vehicles.keys() - site.vehicles.keys():
        del state.vehicles[name]
        state.cars.pop(name, None)
    for name, vehicle in site.vehicles.items():
        status = state.vehicles.setdefault(name, FleetVehicle(vehicle.initial_kwh))
        if vehicle.combustion:
            state.cars.pop(name, None)
        elif name in state.cars:
            set_level(site, state.cars[name], status.kwh)
        elif not status.away:
            park(site, name, state.now)


def _in_use(site: LiveSite, earlier: SiteConfig) -> Iterator[Fault]:
    """What the new configuration would take from under a car."""
    state = site.state
    if (kind := earlier.as_problem().kind) != site.kind:
        yield Fault(site.kind, f"this is a {kind} site: remove it first to change its kind")
    if earlier.replay != site.config.replay:
        yield Fault("replay", "cannot change: remove the site first")
    circuit_ids = {circuit.id for circuit in site.supply.wiring.circuits}
    for car in state.cars.values():
        if car.charger_id and car.charger_id not in site.chargers:
            yield Fault("site.chargers", f"{car.id!r} is still on charger {car.charger_id!r}")
        elif car.kw and site.chargers and not car.charger_id:
            yield Fault("site.chargers", f"{car.id!r} is still charging on a plug of its own")
        vehicle = site.vehicles.get(car.id)
        if car.kw and site.kind == kind == "fleet" and (vehicle is None or vehicle.combustion):
            yield Fault("fleet.vehicles", f"{car.id!r} is still charging: report that it has left")
        if site.kind != "fleet" and car.circuit_id and car.circuit_id not in circuit_ids:
            yield Fault("site.circuits", f"{car.id!r} is still on circuit {car.circuit_id!r}")
    for name, booked in state.bookings.items():
        if booked.block and (held := booked.block.charger_id) and held not in site.chargers:
            yield Fault("site.chargers", f"{name!r} is still promised charger {held!r}")
    for name, row in state.trips.items():
        if row.released and row.vehicle_id not in site.vehicles:
            yield Fault("fleet.vehicles", f"{row.vehicle_id!r} is about to leave on {name!r}")
