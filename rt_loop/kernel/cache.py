"""numba's disk cache, keyed on the traced equations, and safe against a damaged or unwritable folder."""

import contextlib
import hashlib
import os
import shutil
import sys
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import platformdirs

from rt_loop.kernel.trace import Structure, trace


def kernel_key(text: str) -> str:
    """The traced text holds every equation, whichever file it came from, so none can go stale."""
    return hashlib.sha256((_compiler() + text).encode()).hexdigest()[:20]


@cache
def _compiler() -> str:
    caller = Path(__file__).with_name("compile.py").read_text(encoding="utf-8")
    return f"{sys.version} {metadata.version('numba')} {caller}"


def is_cached(structure: Structure, width: int) -> bool:
    """Whether the kernel will load without compiling. Needs no numba."""
    try:
        return any(cache_folder(kernel_key(trace(structure, width))).rglob("*.nbc"))
    except OSError:
        return False


def cache_folder(key: str) -> Path:
    """Each kernel has a folder to itself, so processes that compile different ones cannot cross."""
    root = os.environ.get("PILOTLOOP_CACHE_DIR") or platformdirs.user_cache_dir("pilotloop", appauthor=False)
    return Path(root) / "kernels" / key


def compile_cached(function: Callable[..., int], signature: Any, key: str) -> Any:
    """Compile for this one signature: other argument types are then an error, not a stall in mid-flight."""
    import numba

    folder, users_folder = cache_folder(key), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        for _attempt in range(2):
            # A damaged cache raises whatever unpickling it happens to raise.
            with contextlib.suppress(Exception):
                folder.mkdir(parents=True, exist_ok=True)
                return numba.njit(signature, cache=True, nogil=True)(function)
            shutil.rmtree(folder, ignore_errors=True)
    finally:
        numba.config.CACHE_DIR = users_folder
    return numba.njit(signature, nogil=True)(function)
