"""How hot loops are compiled.

Numba's cache notices a change to a kernel's own file, but not to a kernel that it calls in another
file. After such an edit, run `make warm`, which starts from an empty cache.
"""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.extending import models, register_model, typeof_impl

from chargeyard.solvers.run import LOADING, ON_COMPILING
from chargeyard.solvers.toolkit.collector import collector_paused

F = TypeVar("F", bound=Callable[..., Any])


class _Kernel:
    """A function that is compiled in one way for Python to call, and in another for kernels.

    Unpacking Python's arguments takes longer to compile than most functions do, so kernels call a
    copy that cannot. It needs no cache either, as it becomes part of its callers.
    """

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        compiled = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True, **options)
        self._outer = compiled(cache=True, nogil=True)(function)
        self._inner = compiled(no_cpython_wrapper=True)(function)
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._outer(*arguments)


@typeof_impl.register(_Kernel)  # type: ignore[untyped-decorator]
def _type_in_a_kernel(value: _Kernel, _context: object) -> Any:
    return _Callee(value._inner)


class _Callee(types.Dispatcher):  # type: ignore[misc]
    """Compiled once for all whole numbers, where numba would do so anew for each constant."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return super().get_call_type(context, tuple(map(types.unliteral, args)), kws)


register_model(_Callee)(models.OpaqueModel)


def kernel(function: F) -> F:
    """Compile `function` on first use and cache it on disk. Other threads run while it does."""
    return cast(F, _Kernel(function))


def lean_kernel(function: F) -> F:
    """A kernel that creates and returns no array, and so counts no references to its arguments.

    In a function that is called millions of times, the counting can cost more than the work.
    """
    return cast(F, _Kernel(function, _nrt=False))


class _PauseClock(event.Listener):  # type: ignore[misc]
    """The collector waits too: the compiler makes millions of objects, and keeps most of them."""

    def __init__(self) -> None:
        self._open = threading.local()

    def on_start(self, _event: object) -> None:
        pauses = ExitStack()
        pauses.enter_context(LOADING)
        pauses.enter_context(collector_paused())
        vars(self._open).setdefault("pauses", []).append(pauses)

    def on_end(self, _event: object) -> None:
        self._open.pauses.pop().close()


class _Announce(event.Listener):  # type: ignore[misc]
    def on_start(self, _event: object) -> None:
        for listener in tuple(ON_COMPILING):
            listener()

    def on_end(self, _event: object) -> None:
        pass


event.register("numba:compile", _Announce())
# The lock is held while a kernel is compiled, and while one is loaded from the cache.
event.register("numba:compiler_lock", _PauseClock())
