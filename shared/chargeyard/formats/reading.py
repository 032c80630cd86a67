"""What the user has settled about their files, and what they are told in return."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from chargeyard.model.errors import Fault, InvalidInputError, invalid
from chargeyard.model.limits import MAX_FAULTS


class Record(NamedTuple):
    """The fields of one vehicle, trip, session, charger or circuit, and where they were read."""

    place: str
    fields: dict[str, Any]


class ReadingOptions:
    """The `NAME=VALUE` pairs of one flag. `trips.NAME` is for that sheet only."""

    def __init__(self, flag: str, pairs: Iterable[str] = ()) -> None:
        self.flag = flag
        self._pairs: list[tuple[str, str]] = []
        self._used: set[str] = set()
        for pair in pairs:
            name, equals, value = pair.partition("=")
            if not (equals and name.strip()):
                raise invalid(flag, f"{pair!r} must have the form NAME=VALUE")
            self._pairs.append((name.strip(), value.strip()))

    def offered(self, kind: str) -> list[tuple[str, str]]:
        """The pairs that may be meant for this kind of sheet, with those that name it last."""
        pairs = sorted(self._pairs, key=lambda pair: pair[0].startswith(f"{kind}."))
        return [(name.removeprefix(f"{kind}."), value) for name, value in pairs]

    def use(self, kind: str, name: str, value: str) -> None:
        """Record that a pair found its sheet."""
        self._used |= {f"{name}={value}", f"{kind}.{name}={value}"}

    def unused(self) -> list[str]:
        """The pairs that no sheet took."""
        return [pair for pair in map("=".join, self._pairs) if pair not in self._used]


@dataclass(frozen=True)
class Reading:
    """The flags that settle what a file leaves open. `note` receives how each file was read."""

    columns: ReadingOptions = field(default_factory=lambda: ReadingOptions("--map"))
    defaults: ReadingOptions = field(default_factory=lambda: ReadingOptions("--set"))
    units: ReadingOptions = field(default_factory=lambda: ReadingOptions("--unit"))
    where: ReadingOptions = field(default_factory=lambda: ReadingOptions("--where"))
    worksheets: Sequence[str] = ()
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    zone: ZoneInfo | None = None
    repeated_hour: str | None = None
    skip_bad_rows: bool = False
    note: Callable[[str], None] = lambda _: None

    def reject(self, bad_rows: Sequence[Fault]) -> None:
        """List bad rows: as an error or, if the user asked to skip them, as notes."""
        if self.skip_bad_rows:
            for fault in bad_rows:
                self.note(f"skipped {fault}")
        elif bad_rows:
            count = len({fault.path for fault in bad_rows})
            rows = "this row" if count == 1 else f"these {count:,} rows"
            advice = Fault("", f"mend {rows}, or pass --skip-bad-rows to go on without")
            raise InvalidInputError([*bad_rows[:MAX_FAULTS], advice])

    def finish(self) -> None:
        """Refuse settings that fitted no file, as each is a slip that would pass unseen."""
        if faults := list(self._unused()):
            raise InvalidInputError(faults)

    def _unused(self) -> Iterator[Fault]:
        for settings in (self.columns, self.defaults, self.units, self.where):
            for pair in settings.unused():
                yield Fault(f"{settings.flag} {pair}", "no file has such a field or column")
