"""`python -m chargeyard_planner` runs the service."""

from chargeyard.runtime.server import serve
from chargeyard_planner.service import build

if __name__ == "__main__":
    serve("planner", build)
