def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of their making, and parallel runners must agree on every name."""
    return argname if isinstance(val, bytes) else None
