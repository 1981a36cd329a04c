"""numba's disk cache, keyed on the traced equations, and safe against a damaged or unwritable folder."""

import contextlib
import hashlib
import os
import shutil
import sys
import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import platformdirs

from rt_loop.kernel.trace import Structure, trace

_IMPORTED_S = time.time()


def kernel_key(text: str) -> str:
    """The traced text holds every equation, whichever file it came from, so none can go stale."""
    return hashlib.sha256((_compiler() + text).encode()).hexdigest()[:20]


@cache
def _compiler() -> str:
    caller = Path(__file__).with_name("compile.py").read_text(encoding="utf-8")
    return f"{sys.version} {metadata.version('numba')} {caller}"


@lru_cache(maxsize=256)
def kernel_text(structure: Structure, width: int) -> str:
    """`trace` takes a tenth of a second in every process, so built-in blocks' texts are kept on disk."""
    described = [layout.described() for _, layout in structure.blocks]
    if None in described or not (sources := _sources_digest()):
        return trace(structure, width)
    name = kernel_key(repr((sources, described, replace(structure, make_step=None, blocks=()), width)))  # type: ignore[arg-type]
    path = cache_folder("traced") / name
    with contextlib.suppress(OSError, zlib.error):  # zlib's checksum finds any damage
        return zlib.decompress(path.read_bytes()).decode()
    text = trace(structure, width)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(zlib.compress(text.encode(), 1))
    return text


@cache
def _sources_digest() -> str | None:
    """None if a file has changed since this process began: it may then be running the one before."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    digest = hashlib.sha256(metadata.version("numpy").encode() + b"".join(map(Path.read_bytes, paths)))
    return digest.hexdigest() if max(path.stat().st_mtime for path in paths) < _IMPORTED_S - 2 else None


def is_cached(structure: Structure, width: int) -> bool:
    """Whether the kernel will load without compiling. Needs no numba."""
    try:
        return any(cache_folder(kernel_key(kernel_text(structure, width))).rglob("*.nbc"))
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
