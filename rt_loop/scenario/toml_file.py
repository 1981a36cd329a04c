"""Read a TOML file as editors and shells save it."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from rt_loop.errors import InputError
from rt_loop.limits import MAX_SCENARIO_BYTES
from rt_loop.system.encoding import decode

MOST_LINES_MENDED = 500
# What text copied from a web page, a PDF or a word processor brings with it.
_ODD_SPACES = re.compile("[\u00a0\u2002-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_TYPESET = {
    "[“”„‘’]": 'curly quotation marks. Type straight ones, as in "this"',
    "[−–—]": "a typeset dash. Type a plain - for a minus sign",
}


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file in any usual encoding and with any line ends. What had to be guessed is logged."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_SCENARIO_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_SCENARIO_BYTES // 2**20} MiB")
    text, code_page = decode(content, path, "Save it as plain text.")
    if code_page:
        example = re.search(r"\w*[^\0-\x7f]\w*", text)
        _warn(
            f"{path} is not UTF-8, so it was read in the code page {code_page}. If "
            f"{example and example[0]!r:.40} is not what it says, save the file as UTF-8."
        )
    table = _parse(text, path)
    if not table:
        _warn(f"{path} is empty: it sets no key, so every key has its default. Was it saved?")
    return table


def _parse(text: str, path: Path) -> dict[str, Any]:
    """Only a line that TOML refuses is mended, so that a description keeps its no-break spaces."""
    if re.search(r"\r(?!\n)", text):
        _warn(f"{path} has carriage returns (CR) for line ends, which TOML forbids. They were accepted.")
    lines = re.split(r"\r*\n|\r", text)
    for _ in range(MOST_LINES_MENDED):
        try:
            return tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            problem = str(error)
        at = re.search(r"\(at line (\d+),", problem)
        index = int(at[1]) - 1 if at else len(lines) - 1
        mended = _INVISIBLE.sub("", _ODD_SPACES.sub(" ", lines[index]))
        if mended == lines[index]:
            break
        lines[index] = mended
        _warn(f"{path}, line {index + 1}: a no-break space or an invisible character was passed over.")
    causes = [
        f" That line has {cause}." for marks, cause in _TYPESET.items() if re.search(marks, lines[index])
    ]
    raise InputError(f"{path} is not valid TOML: {problem}.{''.join(causes)}")


def _warn(message: str) -> None:
    logging.getLogger(__name__).warning("warning: %s", message)
