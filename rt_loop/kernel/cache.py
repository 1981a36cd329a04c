"""numba's disk cache, keyed on all the sources, and safe against a damaged or unwritable folder."""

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

from rt_loop.kernel.structure import Structure

PACKAGE = Path(__file__).parents[1]
EQUATION_SOURCES = (
    "step.py",
    "controllers/*.py",
    "flight/forcing.py",
    "assessment/tally.py",
    "pilots/*.py",
    "kernel/*.py",
)


@cache
def sources_digest() -> str:
    """numba looks only at the file of the function it compiles, and would keep stale equations."""
    digest = hashlib.sha256()
    # numba also starts afresh for another Python or another numba.
    digest.update(f"{sys.version} {metadata.version('numba')}".encode())
    for pattern in EQUATION_SOURCES:
        for path in sorted(PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def kernel_key(structure: Structure, width: int) -> str:
    return hashlib.sha256(repr((sources_digest(), structure, width)).encode()).hexdigest()[:20]


def is_cached(structure: Structure, width: int) -> bool:
    """Whether the kernel will load without compiling. Needs no numba."""
    try:
        return any(cache_folder(kernel_key(structure, width)).rglob("*.nbc"))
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
