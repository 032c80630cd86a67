"""This gateway's own figures. Dispatch's alerts say which site and charger they are about."""

from prometheus_client import Counter, Gauge, Histogram

from chargeyard.runtime.metrics import LATENCY_BUCKETS

KNOWN = Gauge("chargeyard_gateway_known_stations", "Stations of the sites that use a gateway.")
CONNECTED = Gauge("chargeyard_gateway_connected_stations", "Stations connected to this gateway.")
UNSTEERABLE = Gauge(
    "chargeyard_gateway_unsteerable_connectors", "Of those, connectors that take no profile."
)
CONNECTIONS = Counter("chargeyard_gateway_connections", "Attempts to connect.", ["outcome"])
PROFILES = Counter(
    "chargeyard_gateway_profiles", "Limits sent, in however many forms.", ["outcome"]
)
CUT_SECONDS = Histogram(
    "chargeyard_gateway_cut_seconds",
    "From hearing of a cut to its confirmation.",
    buckets=LATENCY_BUCKETS,
)

for _outcome in ("accepted", "unauthorised", "unknown", "unavailable"):
    CONNECTIONS.labels(_outcome)
for _outcome in ("accepted", "refused", "unanswered"):
    PROFILES.labels(_outcome)
