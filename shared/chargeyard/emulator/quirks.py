"""The ways in which a virtual station can misbehave. docs/ocpp.md describes each."""

from enum import StrEnum


class Quirk(StrEnum):
    """Each has been reported of real chargers."""

    IGNORES_PROFILES = "ignores-profiles"
    FORGETS_PROFILES = "forgets-profiles"
    REFUSES_PROFILES = "refuses-profiles"
    RELATIVE_ONLY = "relative-only"
    ABSOLUTE_ONLY = "absolute-only"
    LEVEL_ZERO = "level-zero"
    AMPS_ONLY = "amps-only"
    SLOW_CLOCK = "slow-clock"
    ODD_UNITS = "odd-units"
    NO_TRANSACTION_ID = "no-transaction-id"
    REPEATS = "repeats"
    NO_BOOT = "no-boot"
    NO_SUBPROTOCOL = "no-subprotocol"
    MANY_SUBPROTOCOLS = "many-subprotocols"
    STALE_SOCKET = "stale-socket"
    BINARY_PASSWORD = "binary-password"
    SLOPPY = "sloppy"
    MUTE = "mute"
    FLAKY = "flaky"
