"""How large a problem may be."""

from collections.abc import Iterator, Mapping

from chargeyard.model.errors import Fault

MAX_BYTES = 64 * 2**20
MAX_VEHICLES = 20_000
MAX_TRIPS = 50_000
MAX_ROADS = 500_000
MAX_CIRCUIT_DEPTH = 16
MAX_HORIZON_DAYS = 35
MAX_VEHICLE_STEPS = 6_000_000
MAX_FAULTS = 1_000

MAX_LENGTHS = {
    ("site", "circuits"): MAX_VEHICLES,
    ("site", "chargers"): MAX_VEHICLES,
    ("tariff", "prices"): 200_000,
    ("fleet", "vehicles"): MAX_VEHICLES,
    ("fleet", "trips"): MAX_TRIPS,
    ("parking", "sessions"): MAX_VEHICLES,
    ("booking", "reservations"): MAX_VEHICLES,
    ("routing", "vehicles"): MAX_VEHICLES,
    ("routing", "stations"): MAX_VEHICLES,
    ("routing", "roads"): MAX_ROADS,
}


def oversized(problem: object) -> Iterator[Fault]:
    """Lists that are too long, found without reading their items.

    Takes a mapping, a model or a protobuf message, so each can be refused before it is converted.
    """
    for (part, name), most in MAX_LENGTHS.items():
        items = _member(_member(problem, part), name)
        if hasattr(items, "__len__") and len(items) > most:
            yield Fault(f"{part}.{name}", f"has {len(items):,} entries; the limit is {most:,}")


def _member(holder: object, name: str) -> object:
    return holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
