"""The one way to write a result that a user asked for: check before the work, then write it whole.

`option` is what the user would change, such as "--report".
"""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from itertools import chain, count
from pathlib import Path
from typing import BinaryIO

from rt_loop.errors import InputError, PilotloopError
from rt_loop.system.files import replacing


class OutputExists(InputError):
    """Only `overwrite` would let it be written."""


def check_output(
    path: Path | None, option: str = "", *, overwrite: bool = False, suffixes: Sequence[str] = ()
) -> None:
    """Raise `InputError` now if `writing` would be refused later, or if `path` has none of the `suffixes`."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        endings = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
        raise InputError(f"{option} {path}: end the name with {endings}".lstrip())
    if not overwrite:
        _refuse_existing(path, option)
    require_writable(path, option)


@contextlib.contextmanager
def writing(path: Path, option: str = "", *, overwrite: bool = False) -> Iterator[BinaryIO]:
    """A file that becomes `path` when the block ends, with its folders. An error leaves `path` alone."""
    check_output(path, option, overwrite=overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        is_stream = path.exists() and not path.is_file()  # a pipe or a device must stay what it is
        with path.open("wb") if is_stream else replacing(path.resolve()) as file:
            yield file
            if not overwrite:
                _refuse_existing(path, option)  # another program may have made it meanwhile
    except OSError as error:
        raise PilotloopError(f"cannot write {path}: {error.strerror or error}") from None


def write_output(path: Path, content: str | bytes, option: str = "", *, overwrite: bool = False) -> None:
    """`writing`, for what is at hand. Text is written as UTF-8."""
    with writing(path, option, overwrite=overwrite) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)


def require_writable(path: Path | None, option: str = "", *, is_folder: bool = False) -> None:
    """Raise `InputError` unless `path` can be written once its missing folders are made. Leaves no trace.

    It tries a real write, because permission bits know nothing of a read-only drive, or of a file that a
    spreadsheet has locked on Windows.
    """
    if path is None:
        return
    try:
        cause = _obstacle(path, is_folder)
    except OSError as error:
        cause = str(error.strerror or error).lower()
    if cause:
        raise InputError(f"cannot write {path}: {cause}; choose another place{option and ' with '}{option}")


def unused_name(path: Path) -> Path:
    """`path`, or else the first free one of name_2, name_3 and so on."""
    path = path if path.name else path.resolve()
    others = (path.with_stem(f"{path.stem}_{number}") for number in count(2))
    return next(one for one in chain([path], others) if not os.path.lexists(one))


def _refuse_existing(path: Path, option: str) -> None:
    if os.path.exists(path) and not os.path.isdir(path):
        raise OutputExists(f"{path} already exists; choose another {option or 'name'}, or add --overwrite")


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
