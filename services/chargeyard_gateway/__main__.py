from chargeyard.runtime.server import run_process
from chargeyard_gateway.service import run

if __name__ == "__main__":
    run_process("gateway", run)
