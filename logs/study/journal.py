"""A file of JSON lines that only grows, and a lock that the system lifts when its holder dies."""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

from logs.format import read_small_file
from rt_loop.errors import InputError, PilotloopError
from rt_loop.system.files import sync_file, sync_folder

Entry = dict[str, Any]


def read_entries(path: Path) -> list[Entry]:
    """A last line that a crash cut short was never acted on, and is passed over."""
    entries = []
    for number, line in enumerate(_whole_lines(path).split(b"\n")[:-1], start=1):
        try:
            entries.append(dict(json.loads(line)))
        except (ValueError, TypeError, RecursionError):
            raise damaged(path, number) from None
    return entries


def damaged(path: Path, line: int) -> InputError:
    return InputError(f"{path} is damaged in line {line}; mend that line, or restore the file from a copy")


def append_entry(path: Path, kind: str, **details: Any) -> Entry:
    """Returns once the disk has it. The caller holds the lock."""
    entry = {"kind": kind, "utc": datetime.now(UTC).isoformat(timespec="seconds"), **details}
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("ab") as file:
            whole_bytes = len(_whole_lines(path))
            file.truncate(whole_bytes)
            file.write(json.dumps(entry).encode() + b"\n")
            file.flush()
            sync_file(file.fileno())
    except OSError as error:
        raise PilotloopError(f"cannot write {path}: {error.strerror}; all before this is kept") from None
    if whole_bytes == 0:
        for folder in path.resolve().parents[:3]:
            sync_folder(folder)
    return entry


def _whole_lines(path: Path) -> bytes:
    content = read_small_file(path) if path.is_file() else b""
    last = content[content.rfind(b"\n") + 1 :]
    return content.removesuffix(last)


def take_lock(path: Path) -> IO[bytes] | None:
    """Held until the file is closed or this process ends. None if another has it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
    except OSError as error:
        raise PilotloopError(
            f"cannot write in {path.parent.parent}: {error.strerror}; choose another place with --data"
        ) from None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if isinstance(error, BlockingIOError | PermissionError):
            return None
        raise PilotloopError(f"cannot lock {path}: {error.strerror}; give --data a local folder") from None
    return file
