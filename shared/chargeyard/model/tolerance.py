"""What a plan may be off by. The checker allows this much, and solvers reckon with the same."""

KW = 1e-3
KWH = 1e-3
AMPS = 1e-2
HOURS = 1e-6  # 3.6 ms


def shortfall_kwh(lack_kwh: float) -> float:
    """What counts as missing from one battery or session: nothing, if it is within tolerance."""
    return lack_kwh if lack_kwh > KWH else 0.0
