"""The offline results of Alinia et al., rerun on their recipe beside the published figures."""

from statistics import fmean

from benchmarks.support import table
from chargeyard.generate.parking import network_day, panels
from chargeyard.model import Site
from chargeyard.solvers.solve import solve

TITLE = "Parking: the paper's figures"

_CARS = (100, 150, 200, 250)
_DRAWS = 4
_SECONDS = 0.6
_PUBLISHED_ICS = {2: 0.97, 4: 0.94, 8: 0.95}
_PUBLISHED_FCS_GAIN = 0.12
_PEAK_CARS = 200
_PEAK_DRAWS = 20
_REVENUE = f"""\
Figure 2 of Alinia et al.: {_CARS[0]} to {_CARS[-1]} cars on panels of 50 kW under a 200 kW site,
{_DRAWS} draws of each size where the paper has 50. The best whole plan is that of `mip` after
{_SECONDS} s, so the optimum lies between it and its bound. The paper gives the gain of FCS over ICS
only as a mean over all three sites."""
_PEAKS = f"""\
Figure 3: one panel with {_PEAK_CARS} cars, mean of {_PEAK_DRAWS} draws. The paper does not state
its number of cars. It finds the revenues almost identical, and that once every car is full the peak
of ICS stays level while that of GreedyRTL goes on rising."""


def run() -> str:
    """Revenue by number of panels, and the peak by the panel's limit."""
    header = (
        *("Panels", "`ics` / best whole plan", "`ics` / bound", "Published"),
        *("`flow` over `ics`", "Published"),
    )
    peaks = ("Limit", "Revenue, `ics` / `greedy-rtl`", "Full, `ics`", "Peak, `ics`")
    return "\n\n".join(
        (
            _REVENUE,
            table(header, map(_revenue_row, _PUBLISHED_ICS)),
            _PEAKS,
            table((*peaks, "Peak, `greedy-rtl`"), map(_peak_row, range(200, 1_201, 200))),
        )
    )


def _revenue_row(count: int) -> tuple[object, ...]:
    site = panels(count, panel_kw=50, site_kw=200)
    draws = [_revenues(site, cars, cars + draw) for cars in _CARS for draw in range(_DRAWS)]
    ics, best, bound, flow = map(sum, zip(*draws, strict=True))
    return (
        *(count, f"{ics / best:.1%}", f"{ics / bound:.1%}", f"{_PUBLISHED_ICS[count]:.0%}"),
        *(f"{flow / ics - 1:+.1%}", f"{_PUBLISHED_FCS_GAIN:+.0%}"),
    )


def _revenues(site: Site, cars: int, seed: int) -> tuple[float, float, float, float]:
    whole, pro_rata = (network_day(site, cars, seed, mode) for mode in (True, False))
    best = solve(whole, method="mip", time_limit_seconds=_SECONDS).objectives[0]
    ics = solve(whole, method="ics").objectives[0].value
    flow = solve(pro_rata, method="flow").objectives[0].value
    return ics, best.value, best.bound or flow, flow


def _peak_row(limit_kw: int) -> tuple[str, ...]:
    site = panels(1, limit_kw, limit_kw)
    days = [network_day(site, _PEAK_CARS, seed, True) for seed in range(_PEAK_DRAWS)]
    ics, rtl = ([solve(day, method=m).summary for day in days] for m in ("ics", "greedy-rtl"))
    ics_revenue, rtl_revenue = (sum(s.revenue or 0 for s in runs) for runs in (ics, rtl))
    return (
        f"{limit_kw:,} kW",
        f"{ics_revenue / rtl_revenue:.1%}",
        f"{1 - fmean(s.unserved for s in ics) / _PEAK_CARS:.1%}",
        *(f"{fmean(s.peak_kw or 0 for s in runs):,.0f} kW" for runs in (ics, rtl)),
    )
