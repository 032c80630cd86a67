"""`python -m chargeyard_intake` runs the service."""

from chargeyard.runtime.server import serve
from chargeyard_intake.service import build

if __name__ == "__main__":
    serve("intake", build)
