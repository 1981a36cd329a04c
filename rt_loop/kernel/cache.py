"""Machine code is kept on disk, keyed on the traced equations. A damaged folder does no harm."""

import contextlib
import hashlib
import os
import tempfile
import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import platformdirs

from rt_loop.kernel.compile import compiler_identity, load, machine_code
from rt_loop.kernel.trace import FUNCTION_NAME, Structure, trace

_IMPORTED_S = time.time()


@lru_cache(maxsize=256)
def kernel(structure: Structure, width: int) -> Callable[..., int]:
    """The step for `width` runs side by side. `FUNCTION_TYPE` says how it is called."""
    key = _kernel_key(structure, width)
    name = f"{FUNCTION_NAME}_{key}"
    return load(_kept(f"{key}.code", lambda: machine_code(trace(structure, width), name)), name)


def is_cached(structure: Structure, width: int) -> bool:
    """Whether the kernel will load without compiling."""
    return _read(f"{_kernel_key(structure, width)}.code") is not None


def _kernel_key(structure: Structure, width: int) -> str:
    """The traced text holds every equation, whichever file it came from, so its key cannot go stale.

    `trace` takes a tenth of a second in every process, so the keys of built-in blocks are kept on disk too.
    """
    described = [layout.described() for _, layout in structure.blocks]
    if None in described or not (sources := _sources_digest()):
        return _key(trace(structure, width))
    name = _key(repr((sources, described, replace(structure, make_step=None, blocks=()), width)))  # type: ignore[arg-type]
    return _kept(f"{name}.key", lambda: _key(trace(structure, width)).encode()).decode()


def _key(text: str) -> str:
    return hashlib.sha256((_compiler() + text).encode()).hexdigest()[:20]


@cache
def _compiler() -> str:
    return compiler_identity() + Path(__file__).with_name("compile.py").read_text(encoding="utf-8")


@cache
def _sources_digest() -> str | None:
    """None if a file has changed since this process began: it may then be running the one before."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    digest = hashlib.sha256(np.__version__.encode() + b"".join(map(Path.read_bytes, paths)))
    return digest.hexdigest() if max(path.stat().st_mtime for path in paths) < _IMPORTED_S - 2 else None


def _kept(name: str, make: Callable[[], bytes]) -> bytes:
    if (content := _read(name)) is None:
        content = make()
        with contextlib.suppress(OSError):
            _write(name, content)
    return content


def _read(name: str) -> bytes | None:
    try:
        return zlib.decompress((_folder() / name).read_bytes())
    except (OSError, zlib.error):  # zlib's checksum finds any damage
        return None


def _write(name: str, content: bytes) -> None:
    """All at once, since another process may be reading or writing the same file."""
    _folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=_folder()) as scratch:
        Path(scratch, name).write_bytes(zlib.compress(content, 1))
        Path(scratch, name).replace(_folder() / name)


def _folder() -> Path:
    root = os.environ.get("PILOTLOOP_CACHE_DIR") or platformdirs.user_cache_dir("pilotloop", appauthor=False)
    return Path(root) / "kernels"
