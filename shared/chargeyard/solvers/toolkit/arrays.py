"""Names for the array types that solvers pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# An array of a structured dtype, and one of its rows. Kernels take these in place of objects.
Table = NDArray[Any]
Row = Any


def ranges(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """All the ranges `starts[i]` to `ends[i]` in a row: for each element, its `i` and its value."""
    lengths = np.maximum(ends - starts, 0)
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(lengths) + lengths)[owners]
