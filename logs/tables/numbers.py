"""Numbers as people and spreadsheets spell them. A spelling with two readings is refused."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from logs.tables.table import BadCell, Column, shown
from rt_loop.signals import FloatArray

_EXPONENT = r"(?:e[+-]?\d+)?"
_SPELLING = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}", re.ASCII),
}
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?")
_MINUS_AND_EXPONENT = str.maketrans({"−": "-", "–": "-", "E": "e", "D": "e", "d": "e"})
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# How loggers, R, pandas and spreadsheets write that there is no value.
_NOT_A_NUMBER = {"nan", "-nan", "nan(ind)", "-nan(ind)", "nat"}
_MISSING = {"", "na", "n/a", "#n/a", "#nv", "null", "none", "--", *_NOT_A_NUMBER}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def cell_column(name: str, cells: Callable[[], Sequence[object]]) -> Column:
    """Values of any type. A float's text reads back as exactly that float."""

    def texts() -> list[str]:
        return ["" if cell is None else str(cell) for cell in cells()]

    return Column(name, lambda: parse_numbers(texts()), texts=texts)


def tidy(cell: str) -> str:
    """Remove what only decorates a number: padding, a spreadsheet's text marks, a typeset minus."""
    text = cell.translate(_INVISIBLE).partition(" #")[0].strip().removeprefix("=").strip("\"'")
    if not text.isascii() and not any(unicodedata.category(letter) == "No" for letter in text):
        text = unicodedata.normalize("NFKC", text)  # But 10² is not 102.
    text = text.translate(_MINUS_AND_EXPONENT)
    return re.sub(r"[ '’]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def _marks(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    return [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(text)]


def is_number(cell: str) -> bool:
    return bool(_SPELLING["."].fullmatch(cell) or _marks(tidy(cell)))


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt: 0,125 does and 1,125 does not."""
    return {marks[0] for cell in cells if len(marks := _marks(tidy(cell))) == 1}


def parse_numbers(cells: Sequence[str], marks_in_file: Callable[[], set[str]] = set) -> FloatArray:
    """Convert one column, with NaN for a missing value."""
    missing = np.array([is_missing(cell) for cell in cells], dtype=bool)
    if not missing.any():
        return _parse_filled(cells, marks_in_file)
    rows, values = np.flatnonzero(~missing), np.full(len(cells), np.nan)
    try:
        values[rows] = _parse_filled([cells[row] for row in rows.tolist()], marks_in_file)
    except BadCell as bad:
        raise BadCell(int(rows[bad.row]), str(bad)) from None
    return values


def _parse_filled(cells: Sequence[str], marks_in_file: Callable[[], set[str]]) -> FloatArray:
    """The rest of the file settles the column's decimal mark only if its own cells cannot."""
    if "_" not in "".join(cells):  # Python would read 1_0 as 10.
        try:
            values = np.array([float(cell) for cell in cells])
        except ValueError:
            pass
        else:
            if any(_marks(tidy(cell)) == ["."] for cell in cells) or "," not in marks_in_file():
                return values
    texts = [tidy(cell) for cell in cells]
    mark = _decimal_mark(texts, marks_in_file)
    grouping = "," if mark == "." else "."
    groups_proven = any(grouping in text and _marks(text) == [mark] for text in texts)
    for row, text in enumerate(texts):
        marks = _marks(text)
        if not marks:
            raise BadCell(row, f"{shown(cells[row])} is not a number. Correct it or remove the row")
        if mark not in marks:
            raise BadCell(row, f"{shown(cells[row])} has another decimal mark than the rest. Use one mark")
        if grouping in text and not groups_proven:
            raise BadCell(
                row,
                f"{shown(cells[row])} could be {text.replace(',', '.')} or {text.replace(grouping, '')}. "
                "Save the file with decimal points throughout and no thousands separators",
            )
    return np.array([float(text.replace(grouping, "").replace(",", ".")) for text in texts])


def _decimal_mark(texts: Sequence[str], marks_in_file: Callable[[], set[str]]) -> str:
    for text in texts:
        if len(marks := _marks(text)) == 1:
            return marks[0]
    return "," if marks_in_file() == {","} else "."
