"""Charts as SVG paths in a box of 1000 by 100, which the page stretches to fit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from chargeyard.report.wording import number

Point = tuple[float, float]


class Shape(NamedTuple):
    """A path. `style` is its class in the style sheet; a shape with a `label` is in the legend."""

    style: str
    path: str
    label: str = ""
    tip: str = ""


class Mark(NamedTuple):
    """A box on the time axis, in percent of the width and height, and what pointing at it tells."""

    style: str
    left: float
    width: float
    tip: str
    text: str = ""
    height: float | None = None


@dataclass(frozen=True)
class Scale:
    """Maps hours and values into the box."""

    hours: float
    low: float = 0
    high: float = 100
    step: float = 25

    @classmethod
    def around(cls, hours: float, values: Sequence[float], parts: int = 4) -> "Scale":
        """A scale that holds zero and all these values, with about `parts` round steps."""
        low, high = min(0, *values), max(0, *values)
        rough = (high - low) / parts if high - low > 1e-6 else 1
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * 0.75)
        return cls(hours, low * 1.05, max(high * 1.05, low + step), step)

    def across(self, hours: float) -> float:
        """Percent of the width from the left."""
        return round(100 * min(max(hours / self.hours, 0), 1), 3)

    def down(self, value: float) -> float:
        """Percent of the height from the top. A value beyond the scale is drawn outside the box."""
        return round(min(max(100 * (self.high - value) / (self.high - self.low), -20), 120), 2)

    def ticks(self) -> list[tuple[float, str]]:
        """Where the round values lie, and their labels."""
        decimals = max(0, -math.floor(math.log10(self.step)))
        first, last = math.ceil(self.low / self.step), math.floor(self.high / self.step)
        values = (index * self.step for index in range(first, last + 1))
        return [(self.down(value), number(value, decimals)) for value in values]

    def mark(
        self,
        style: str,
        span: Point,
        tip: str,
        text: str = "",
        height: float | None = None,
    ) -> Mark:
        """A box over this span of hours."""
        left, right = map(self.across, span)
        return Mark(style, left, round(right - left, 3), tip, text, height)

    def line(self, points: Iterable[Point]) -> str:
        """A path through points of hours and value."""
        placed = (f"{10 * self.across(hours):.1f},{self.down(value):g}" for hours, value in points)
        return "M" + " ".join(point for point, _ in groupby(placed))

    def band(self, upper: Sequence[Point], lower: Sequence[Point] = ()) -> str:
        """The area between two lines, or between one and zero."""
        lower = lower or [(upper[0][0], 0), (upper[-1][0], 0)]
        return self.line([*upper, *reversed(lower)]) + "Z"


@dataclass(frozen=True)
class Chart:
    """Shapes over the time axis."""

    title: str
    unit: str
    scale: Scale
    shapes: Sequence[Shape]
    readings: Sequence[Mark] = ()


def stairs(edges: Sequence[float], values: Sequence[float]) -> list[Point]:
    """The corners of a line that holds each value from one edge to the next."""
    corners = [(edges[0], values[0])]
    for edge, (before, value) in zip(edges[1:-1], pairwise(values), strict=True):
        if value != before:
            corners += [(edge, before), (edge, value)]
    return [*corners, (edges[-1], values[-1])]
