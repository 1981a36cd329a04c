"""numba, for a loop in which each sample depends on the last, which NumPy cannot do at speed."""

import contextlib
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled_loop(function: Function) -> Function:
    """numba takes a second to import, so it is loaded at the first call.

    The function must call no other of ours, and read no constant of another file: numba's cache would keep
    the old code after an edit there.
    """
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _compile(function, arguments)
        return compiled(*arguments)

    return cast(Function, call)


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import numba

    signature, cached = tuple(map(numba.typeof, arguments)), None
    try:
        cached = numba.njit(cache=True)(function)
        cached.compile(signature)
    except Exception:  # no folder can be written, or the cache is damaged. A real error comes again below
        with contextlib.suppress(Exception):
            cached.recompile()  # type: ignore[union-attr]  # which empties the cache
        return numba.njit(function)
    return cached
