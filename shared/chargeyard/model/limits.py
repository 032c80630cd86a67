"""How large a problem may be."""

MAX_BYTES = 64 * 2**20
MAX_VEHICLES = 20_000
MAX_TRIPS = 50_000
MAX_ROADS = 500_000
MAX_CIRCUIT_DEPTH = 16
MAX_HORIZON_DAYS = 35
MAX_VEHICLE_STEPS = 6_000_000
MAX_FAULTS = 1_000

# Entries in one list or map, by the name of its field. Some models set a lower limit themselves.
MAX_LENGTHS = {
    "trips": MAX_TRIPS,
    "assignments": MAX_TRIPS,
    "unserved": MAX_TRIPS,
    "times": MAX_TRIPS,
    "roads": MAX_ROADS,
    "prices": 200_000,
    "limits": 100_000,
    "base_load": 600_000,  # a year by the minute
    "periods": 600_000,
    "bottlenecks": 600_000,
    "tags": 1_000,
    "requires": 1_000,
}
MAX_OTHER_LENGTH = MAX_VEHICLES
