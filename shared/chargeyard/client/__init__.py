"""The typed Python client of the services."""

from chargeyard.client.client import Client
from chargeyard.client.connection import Tls
from chargeyard.wire.statuses import ServiceError

__all__ = ["Client", "ServiceError", "Tls"]
