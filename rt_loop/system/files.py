"""Get a file onto the disk whole."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# Windows refuses a rename while any program has either file open, as a virus scanner does with each new one.
RENAME_PATIENCE_S = 5.0
RENAME_RETRY_S = 0.02


@contextlib.contextmanager
def replacing(path: Path, patience_s: float | None = None) -> Iterator[BinaryIO]:
    """A file to write, which then takes the place of `path` in one step. After an error `path` is as it was.

    PermissionError if the rename is still refused after `patience_s`, which is `RENAME_PATIENCE_S` if None.
    """
    partial = path.with_name(f"{path.name[:50]}.{os.getpid()}.partial")  # the whole name may leave no room
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            sync_file(file.fileno())
        _rename(partial, path, RENAME_PATIENCE_S if patience_s is None else patience_s)
    finally:
        with contextlib.suppress(OSError):  # whoever prevented the rename may prevent this too
            partial.unlink()
    sync_folder(path.parent)


def _rename(partial: Path, path: Path, patience_s: float) -> None:
    give_up_s = time.perf_counter() + patience_s
    while True:
        try:
            os.replace(partial, path)
            return
        except PermissionError as error:
            if time.perf_counter() >= give_up_s:
                cause = "the file is read-only, or another program keeps it open"
                raise PermissionError(error.errno, cause, str(path)) from None
        time.sleep(RENAME_RETRY_S)


def sync_file(descriptor: int) -> None:
    """Wait until what was written would survive a power cut."""
    if sys.platform == "darwin":
        import fcntl

        # Here `fsync` stops at the drive's own cache. A network drive may offer nothing better.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """A new name is safe from a power cut only once its folder is synced. Windows cannot, and need not."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
