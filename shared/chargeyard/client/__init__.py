"""The typed Python client of the services."""

from chargeyard.client.client import Client
from chargeyard.client.connection import Tls
from chargeyard.runtime.errors import ServiceError

__all__ = ["Client", "ServiceError", "Tls"]
