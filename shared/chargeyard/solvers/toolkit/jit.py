"""How hot loops are compiled.

Numba's cache notices a change to a kernel's own file, but not to a kernel that it calls in another
file. After such an edit, run `make warm`, which starts from an empty cache.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from chargeyard.solvers.run import LOADING

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on first use and cache it on disk. Other threads run while it does."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def lean_kernel(function: F) -> F:
    """A kernel that creates and returns no array, and so counts no references to its arguments.

    In a function that is called millions of times, the counting can cost more than the work.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


class _PauseClock(event.Listener):  # type: ignore[misc]
    def on_start(self, _event: object) -> None:
        LOADING.__enter__()

    def on_end(self, _event: object) -> None:
        LOADING.__exit__()


# The lock is held while a kernel is compiled, and while one is loaded from the cache.
event.register("numba:compiler_lock", _PauseClock())
