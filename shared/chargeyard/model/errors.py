"""The errors that callers are meant to catch."""

from collections.abc import Iterable
from typing import NamedTuple


class Fault(NamedTuple):
    """One thing wrong, and where: a field path, or a file and line."""

    path: str
    message: str

    def __str__(self) -> str:
        return f"{self.path}: {self.message}" if self.path else self.message


class ChargeyardError(Exception):
    """The base of every error that Chargeyard raises on purpose."""


class _FaultsError(ChargeyardError):
    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InvalidInputError(_FaultsError, ValueError):
    """The caller's input is wrong. `faults` lists everything that was found."""


class InvalidPlanError(_FaultsError):
    """A method made a plan that failed the checker: a defect in Chargeyard, not in the input."""


def invalid(path: str, message: str) -> InvalidInputError:
    """The error for a single fault."""
    return InvalidInputError([Fault(path, message)])
