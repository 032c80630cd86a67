"""What dispatch tells Prometheus. Figures by site come from the store, so replicas agree."""

from collections.abc import Iterator

from prometheus_client import Counter, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric

from chargeyard.live.answer import AlertKind
from chargeyard.runtime.metrics import LATENCY_BUCKETS, site_gauge
from chargeyard.runtime.settings import Settings
from chargeyard_dispatch.runner import SiteRunner

SECONDS = Histogram(
    "chargeyard_dispatch_seconds", "Time from events to stored setpoints.", buckets=LATENCY_BUCKETS
)
EVENTS = Counter("chargeyard_dispatch_events", "Events that were answered.", ["outcome"])

_GAUGES = (
    ("load_kw", "load_kw", "Setpoints and other consumers on the grid connection."),
    ("peak_kw", "peak_kw", "The highest load in this calendar month."),
    ("limit_kw", "limit_kw", "The grid connection's limit in force."),
    ("delivered_energy_kwh", "energy_kwh", "Energy delivered since the site went live."),
    ("delivered_revenue", "revenue", "Money earned since the site went live."),
    ("delivered_cost", "cost", "Money for energy and peaks since the site went live."),
    ("delivered_unserved", "unserved", "Cars that left short, and requests that were refused."),
    ("dispatch_fallbacks", "fallbacks", "Turns that went to the safe rule."),
)
_ALERT_KINDS = [kind.name.lower() for kind in AlertKind]
_GRACE_SECONDS = 5


def figures(runner: SiteRunner, settings: Settings) -> Iterator[Metric]:
    """Each live site's load and totals, and whether the clock keeps up."""
    totals = runner.repository.totals()
    for name, field, meaning in _GAUGES:
        values = {
            site: getattr(row, field)
            for site, row in totals.items()
            if field != "limit_kw" or row.HasField("limit_kw")
        }
        yield site_gauge(f"chargeyard_{name}", meaning, values, settings)
    meaning = "Alerts that stand at a live site."
    alerts = GaugeMetricFamily("chargeyard_site_alerts", meaning, labels=["site", "kind"])
    # Sites that have alerts come first, so that none of those is lost to the limit on labels.
    for site in sorted(totals, key=lambda s: (not totals[s].alerts, s))[: settings.max_site_labels]:
        for kind in _ALERT_KINDS:
            alerts.add_metric([site, kind], totals[site].alerts.get(kind, 0))
    yield alerts
    overdue = len(runner.repository.due(runner.now() - _GRACE_SECONDS))
    meaning = f"Sites whose setpoints were due for a look over {_GRACE_SECONDS} s ago."
    yield GaugeMetricFamily("chargeyard_dispatch_overdue_sites", meaning, value=overdue)
