"""Find out before long work starts whether its results can be written."""

import os
import tempfile
from pathlib import Path

from rt_loop.errors import InputError


def require_writable(path: Path | None, option: str, *, is_folder: bool = False) -> None:
    """Raise `InputError` unless `path` can be written once its missing folders are made. Leaves no trace.

    `option` is what the user would change, such as "--report". It tries a real write, because permission
    bits know nothing of a read-only drive, or of a file that a spreadsheet has locked on Windows.
    """
    if path is None:
        return
    try:
        cause = _obstacle(path, is_folder)
    except OSError as error:
        cause = str(error.strerror or error).lower()
    if cause:
        raise InputError(f"cannot write {path}: {cause}; choose another place with {option}")


def _obstacle(path: Path, is_folder: bool) -> str | None:
    if path.exists() and path.is_dir() != is_folder:
        return "it is a file, not a folder" if is_folder else "it is a folder, not a file"
    if path.is_file():
        path.open("ab").close()
    elif path.exists() and not is_folder:
        return None  # a pipe or a device, which a trial write would disturb
    folder = path if is_folder else path.parent
    nearest = next((one for one in (folder, *folder.parents) if os.path.lexists(one)), folder)
    if not nearest.is_dir():
        return f"{nearest} is not a folder"
    with tempfile.TemporaryDirectory(prefix=".pilotloop-", dir=nearest) as scratch:
        # The real names, since one may be too long or hold a character that this drive forbids.
        for name in {*path.relative_to(nearest).parts} - {".."} or {"file"}:
            Path(scratch, name).write_bytes(b"\n")
    return None
