"""`python -m chargeyard.warm` compiles every kernel, so that no later command waits for that."""

from concurrent.futures import ProcessPoolExecutor

from chargeyard.simulation import warm as policies
from chargeyard.solvers import warm as methods


def _main() -> None:
    with ProcessPoolExecutor(2) as pool:
        halves = [("fleet",), ("parking", "booking", "routing")]
        list(pool.map(methods.warm, halves))
    policies.warm()


if __name__ == "__main__":
    _main()
