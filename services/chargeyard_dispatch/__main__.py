from chargeyard.runtime.server import serve
from chargeyard_dispatch.service import build

if __name__ == "__main__":
    serve("dispatch", build)
