"""The price series in a file, and the choice of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from chargeyard.formats.spans import Span, TimeWindow, untangle, within
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import Fault, InvalidInputError

_MOST_LISTED = 40
# Without these, DE-LU would find SMARD's mean of Germany's neighbours, which has it in its name.
_ALIASES = {
    "deutschlandperluxemburg": ("DE-LU", "DE/LU", "DE", "Germany"),
    "germanyperluxembourg": ("DE-LU", "DE/LU", "DE"),
}


class Prices(NamedTuple):
    """Money per kWh over time. The currency is None where the file names none.

    `terms` are the other fields of the tariff, where the file has any. With `net`, tax is still to
    be added to their demand charges.
    """

    spans: list[Span]
    currency: str | None
    terms: Mapping[str, Any] = {}
    net: bool = False


@dataclass(frozen=True)
class Series:
    """One of the price curves in a file, which is read only once chosen.

    Series with different `area`s are never mixed. Those that differ only in `auction` are joined
    where they do not overlap, as when a market moves from hours to quarter hours.
    """

    area: tuple[str, ...]
    auction: tuple[str, ...]
    load: Callable[[], Prices]

    @property
    def label(self) -> str:
        """What the user is shown, and may pass to `--select`."""
        return ", ".join((*self.area, *self.auction))


def choose(
    name: str, offered: Sequence[Series], select: Sequence[str], window: TimeWindow
) -> tuple[str, Prices]:
    """The label and prices of the one series that `select` leaves."""
    left = list(offered)
    for text in select if any(series.label for series in offered) else ():
        if not (left := _matching(left, text)):
            raise _undecided(name, f"--select {text!r} matches none of its series", offered)
    if len({series.area for series in left}) > 1:
        raise _undecided(name, "holds several price series", left)
    loaded = [(series, series.load()) for series in left]
    live = [pair for pair in loaded if within(pair[1].spans, window)] or loaded
    spans = [span for _, prices in live for span in prices.spans]
    if len(live) > 1 and untangle(within(spans, window))[1]:
        cause = "holds several auctions with different prices for the same hours"
        raise _undecided(name, cause, [series for series, _ in live])
    return " and ".join(series.label for series, _ in live), live[0][1]._replace(spans=spans)


def _matching(offered: Sequence[Series], text: str) -> list[Series]:
    """Whole names first, then whole words, then any part: so SE1 does not also find SE10."""
    wanted = " ".join(words_of(text))

    def names(series: Series) -> list[str]:
        parts = [series.label, *series.area, *series.auction]
        aliases = [alias for part in parts for alias in _ALIASES.get("".join(words_of(part)), ())]
        return [" ".join(words_of(part)) for part in (*parts, *aliases)]

    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: f" {wanted} " in f" {name} ",
        lambda name: wanted.replace(" ", "") in name.replace(" ", ""),
    ]
    found = ([series for series in offered if any(map(test, names(series)))] for test in tests)
    return next(filter(None, found), [])


def _undecided(name: str, cause: str, offered: Sequence[Series]) -> InvalidInputError:
    lines = [f"\n  {series.label}" for series in offered[:_MOST_LISTED]]
    if len(offered) > _MOST_LISTED:
        lines.append(f"\n  and {len(offered) - _MOST_LISTED:,} more")
    return InvalidInputError([Fault(name, f"{cause}; choose with --select TEXT:{''.join(lines)}")])
