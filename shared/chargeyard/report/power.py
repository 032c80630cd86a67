"""Load against limit and price, circuit by circuit, and where the limits hold the plan back."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from chargeyard.check.load import Load
from chargeyard.report import wording
from chargeyard.report.drawing import Chart, Mark, Scale, Shape, stairs
from chargeyard.report.view import PageTable, View, hours_at_limit
from chargeyard.report.wording import duration, number, power

_MOST_CIRCUIT_CHARTS = 4
_MOST_READINGS = 96
# A limit many times the load would flatten the chart, and tell nothing.
_HIGHEST_LIMIT_SHOWN = 4


def site_charts(view: View) -> list[Chart]:
    """The load on the whole site and, with a tariff, the price."""
    title = "All stations" if view.problem.routing else "Site load"
    tariff = view.problem.tariff
    paid_kw = tariff.peak_so_far_kw if tariff and tariff.demand_charge_per_kw else 0
    return [_load_chart(view, view.loads[0], title, parts=4, paid_kw=paid_kw), *_price_chart(view)]


def circuit_charts(view: View) -> list[Chart]:
    """The circuits below the root that come nearest to their limits."""
    used = [load for load in _fullest_first(view) if load.charging_kw.any()][:_MOST_CIRCUIT_CHARTS]
    return [_load_chart(view, load, load.circuit_id, parts=3) for load in used]


def circuits(view: View) -> PageTable:
    """Each circuit's peak against its limit."""
    rows = [
        (
            load.circuit_id,
            f"{number(float(load.charging_kw @ np.diff(load.edges)))} kWh",
            f"{power(float((load.charging_kw + load.base_kw).max()))} kW",
            _limit_range(load),
            duration(hours) if (hours := hours_at_limit(load)) else "never",
        )
        for load in ([view.loads[0], *_fullest_first(view)] if view.loads[1:] else ())
    ]
    return PageTable(
        "Circuits, the fullest first",
        ("Circuit", "Charged", "Peak", "Limit", "At limit"),
        rows,
        (1, 2, 3, 4),
    )


def bottlenecks(view: View) -> PageTable:
    """When a limit holds the plan back, and what more power would bring."""
    at, rows = view.problem.horizon.hours_at, []
    for row in view.plan.bottlenecks:
        gain = ""
        if row.objective and row.gain_per_kw and row.gain_per_kw >= 1e-4:
            gain = wording.gain(view.problem, row.objective, row.gain_per_kw)
        span = view.clock.span(at(row.start), at(row.end))
        rows.append((row.circuit_id, span, f"{power(row.limit_kw)} kW", gain))
    header = ("Circuit", "When", "Limit", "One more kW brings roughly")
    width = 4 if any(row[3] for row in rows) else 3
    return PageTable("Bottlenecks", header[:width], [row[:width] for row in rows], (2,))


def _load_chart(view: View, load: Load, title: str, parts: int, paid_kw: float = 0) -> Chart:
    total = (load.charging_kw + load.base_kw).round(3)
    limits = load.limit_kw[np.isfinite(load.limit_kw)]
    near = limits[limits <= _HIGHEST_LIMIT_SHOWN * max(total.max(), 1)]
    values = [total.max(), load.base_kw.min(), near.max(initial=0), paid_kw]
    scale = Scale.around(view.hours, [float(value) for value in values], parts)
    edges = load.edges.tolist()
    base = stairs(edges, load.base_kw.round(3).tolist())
    shapes = [Shape("charge", scale.band(stairs(edges, total.tolist()), base), "Charging")]
    if load.base_kw.any():
        name = "Other load, less solar" if load.base_kw.min() < 0 else "Other load"
        shapes.insert(0, Shape("base", scale.band(base), name))
    if near.size:
        line = scale.line(stairs(edges, load.limit_kw.tolist()))
        shapes.append(Shape("limit", line, f"Limit: {_limit_range(load)}"))
    if paid_kw:
        line = scale.line([(0, paid_kw), (view.hours, paid_kw)])
        shapes.append(Shape("paid", line, f"Peak paid for: {power(paid_kw)} kW"))
    return Chart(title, "kW", scale, shapes, list(_readings(view, load, scale)))


def _readings(view: View, load: Load, scale: Scale) -> Iterator[Mark]:
    step = view.problem.horizon.step_hours
    step *= math.ceil(view.hours / step / _MOST_READINGS - 1e-9)
    bounds = np.append(np.arange(0, view.hours - 1e-6, step), view.hours).tolist()
    total = load.charging_kw + load.base_kw
    for start, end in pairwise(bounds):
        first = int(load.edges.searchsorted(start + 1e-6, "right")) - 1
        last = max(int(load.edges.searchsorted(end - 1e-6)), first + 1)
        tip = f"{view.clock.span(start, end)}: up to {number(total[first:last].max(), 1)} kW"
        yield scale.mark("reading", (start, end), tip)


def _price_chart(view: View) -> Iterator[Chart]:
    if (tariff := view.problem.tariff) is None or view.problem.routing is not None:
        return
    at = view.problem.horizon.hours_at
    spans = sorted(
        (max(at(p.start), 0), min(at(p.end), view.hours), p.per_kwh) for p in tariff.prices
    )
    spans = [span for span in spans if span[0] < span[1]]
    prices, unit = [price for _, _, price in spans], f"{tariff.currency}/kWh"
    scale = Scale.around(view.hours, prices, parts=3)
    corners = stairs([0, *(end for _, end, _ in spans)], prices)
    shapes = [
        Shape("price-area", scale.band(corners)),
        Shape("price", scale.line(corners), "Price"),
    ]
    readings = [
        scale.mark("reading", (start, end), f"{view.clock.span(start, end)}: {price:.4g} {unit}")
        for start, end, price in (spans if len(spans) <= 8 * _MOST_READINGS else ())
    ]
    yield Chart("Price", unit, scale, shapes, readings)


def _fullest_first(view: View) -> list[Load]:
    return sorted(view.loads[1:], key=lambda load: (-hours_at_limit(load), -_use(load)))


def _use(load: Load) -> float:
    return float(((load.charging_kw + load.base_kw) / np.maximum(load.limit_kw, 1e-3)).max())


def _limit_range(load: Load) -> str:
    low, high = float(load.limit_kw.min()), float(load.limit_kw.max())
    if math.isinf(high):
        return "none" if math.isinf(low) else f"{power(low)} kW at times"
    return f"{power(low)}{'' if low == high else f' to {power(high)}'} kW"
