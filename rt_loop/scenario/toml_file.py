"""Read a TOML file as editors and shells save it."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from rt_loop.errors import InputError
from rt_loop.scenario.limits import MAX_SCENARIO_BYTES


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, also as Notepad and PowerShell's `>` save it: with a byte-order mark or in UTF-16."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_SCENARIO_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_SCENARIO_BYTES // 2**20} MiB")
    is_utf_16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(content.decode("utf-16" if is_utf_16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
