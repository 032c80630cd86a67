"""What the user has settled about their files, and what they are told in return."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from chargeyard.formats.alike import condensed
from chargeyard.model.errors import Fault, InvalidInputError, invalid

T = TypeVar("T")

SHEET_KINDS = (
    "vehicles",
    "trips",
    "sessions",
    "prices",
    "demand_charges",
    "circuits",
    "chargers",
    "base_load",
    "solar",
)
# A file with more bad rows than this is not what it was taken for, and is not read to its end.
MOST_BAD_ROWS = 20_000
_KINDS_LISTED = 50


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
        self._declined: dict[str, str] = {}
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

    def decline(self, kind: str, name: str, value: str, cause: str) -> None:
        """Record why a sheet that has the field does not take a pair."""
        self._declined |= dict.fromkeys((f"{name}={value}", f"{kind}.{name}={value}"), cause)

    def names_its_sheet(self, kind: str, name: str, value: str) -> bool:
        """Whether a pair was given for this kind of sheet alone."""
        return (f"{kind}.{name}", value) in self._pairs

    def unused(self) -> list[str]:
        """The pairs that no sheet took."""
        return [pair for pair in map("=".join, self._pairs) if pair not in self._used]

    def faults(self) -> Iterator[Fault]:
        """Why each unused pair had no effect."""
        for pair in self.unused():
            cause = self._declined.get(pair, "no file has such a field or column")
            yield Fault(f"{self.flag} {pair}", cause)


class PerSheet(Generic[T]):
    """The values of a flag that takes `VALUE` for every sheet, or `trips=VALUE` for one."""

    def __init__(
        self, flag: str = "", texts: Iterable[str] = (), read: Callable[[str], T] | None = None
    ) -> None:
        self._values: dict[str, T] = {}
        for kind, _, text in (text.rpartition("=") for text in texts):
            assert read
            if kind and kind not in SHEET_KINDS:
                raise invalid(flag, f"{kind!r} is not one of {', '.join(SHEET_KINDS)}")
            if self._values.setdefault(kind, value := read(text)) != value:
                raise invalid(flag, "is given twice: put its sheet before each, as in trips=VALUE")

    def own(self, kind: str) -> T | None:
        """The value given for this kind of sheet alone."""
        return self._values.get(kind)

    def of(self, kind: str) -> T | None:
        """The value for this kind of sheet."""
        return self._values.get(kind, self._values.get(""))


@dataclass(frozen=True)
class Reading:
    """The flags that settle what a file leaves open. `note` receives how each file was read.

    `kinds` are the sheets that one command reads, where those are several.
    """

    columns: ReadingOptions = field(default_factory=lambda: ReadingOptions("--map"))
    defaults: ReadingOptions = field(default_factory=lambda: ReadingOptions("--set"))
    units: ReadingOptions = field(default_factory=lambda: ReadingOptions("--unit"))
    where: ReadingOptions = field(default_factory=lambda: ReadingOptions("--where"))
    worksheets: Sequence[str] = ()
    date_order: PerSheet[str] = field(default_factory=PerSheet)
    decimal: PerSheet[str] = field(default_factory=PerSheet)
    zone: PerSheet[ZoneInfo] = field(default_factory=PerSheet)
    encoding: str | None = None
    repeated_hour: str | None = None
    skip_bad_rows: bool = False
    kinds: Sequence[str] = ()
    note: Callable[[str], None] = lambda _: None

    def meant_for(self, kind: str, flag: PerSheet[T]) -> T | None:
        """A flag's value if it can only be meant for this sheet, and so overrules the file."""
        return flag.own(kind) if len(self.kinds) > 1 else flag.of(kind)

    def scope(self, kind: str, mark: str) -> str:
        """What a suggested flag's value must start with, so that it leaves other files alone."""
        return f"{kind}{mark}" if len(self.kinds) > 1 else ""

    def reject(self, bad_rows: Sequence[Fault]) -> None:
        """List bad rows: as an error or, if the user asked to skip them, as notes."""
        kinds, count = condensed(bad_rows), len({fault.path for fault in bad_rows})
        if len(kinds) > _KINDS_LISTED:
            kinds[_KINDS_LISTED:] = [
                Fault("", f"{len(kinds) - _KINDS_LISTED:,} more kinds of fault")
            ]
        if len(bad_rows) > MOST_BAD_ROWS:
            raise InvalidInputError([*kinds, Fault("", "too many bad rows: the rest was not read")])
        if self.skip_bad_rows:
            for fault in kinds:
                self.note(f"skipped {fault}")
        elif bad_rows:
            rows = "this row" if count == 1 else f"these {count:,} rows"
            advice = Fault("", f"mend {rows}, or pass --skip-bad-rows to go on without")
            raise InvalidInputError([*kinds, advice])

    def finish(self) -> None:
        """Refuse settings that fitted no file, as each is a slip that would pass unseen."""
        flags = (self.columns, self.defaults, self.units, self.where)
        if faults := [fault for settings in flags for fault in settings.faults()]:
            raise InvalidInputError(faults)
