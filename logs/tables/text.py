"""CSV and other delimited text."""

import csv
import logging
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from logs.tables.layout import SPACES, Layout, find_layout, is_comment, split_lines, trimmed
from logs.tables.numbers import is_number, parse_numbers, proven_marks
from logs.tables.table import BadCell, Column, shown
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError

ROWS_THAT_SET_A_FORMAT = 10
ROWS_THAT_SHOW_THE_DECIMAL_MARK = 2000


def text_columns(text: str, path: Path) -> list[Column]:
    lines = re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text)
    layout = find_layout(lines)
    if layout is None:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise InputError(
            f"{path} has no rows of numbers. It begins {shown(first)}. A table needs a header and then "
            "numbers, separated by commas, semicolons, tabs or spaces."
        )
    body = _Body(path, lines, layout)
    return [
        Column(
            name or str(index + 1),
            partial(body.numbers, index),
            body.place,
            tuple(names[index] for names in layout.other_names if index < len(names)),
        )
        for index, name in enumerate(layout.names)
    ]


class _Body:
    """The lines under the header. They are split anew for each column, which keeps a wide file small."""

    def __init__(self, path: Path, lines: list[str], layout: Layout) -> None:
        self._path = path
        self._layout = layout
        self._lines = ["\n" if is_comment(line) else line for line in lines[layout.first_row :]]

    def numbers(self, index: int) -> FloatArray:
        cells: list[str] = []
        line, row = 0, list[str]()
        for line, row in self._rows():  # noqa: B007 (the last row is looked at below)
            cells.append(row[index] if index < len(row) else "")
        unterminated = line == self._layout.first_row + len(self._lines) and self._lines[-1][-1] not in "\r\n"
        if unterminated and index >= len(row) - 1:
            self._check_last_cell(cells, line)
        return parse_numbers(cells, self._decimal_marks)

    def place(self, row: int) -> str:
        return f"line {next(islice(self._rows(), row, None))[0]}"

    def _decimal_marks(self) -> set[str]:
        rows = islice(self._rows(), ROWS_THAT_SHOW_THE_DECIMAL_MARK)
        return proven_marks(cell for _, row in rows for cell in row if "," in cell or "." in cell)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not blank, with its line number."""
        width, separator = len(self._layout.names), self._layout.separator
        line = self._layout.first_row + 1
        try:
            for row in split_lines(self._lines, separator):
                breaks = 0
                if '"' in self._lines[line - self._layout.first_row - 1]:
                    breaks = self._breaks_in_quotes(row, line)
                if trimmed(row):
                    if len(row) > width or (separator == SPACES and len(row) < width):
                        raise self._wrong_width(row, line)
                    yield line, row
                line += 1 + breaks
        except csv.Error:
            raise self._open_quote(line) from None

    def _breaks_in_quotes(self, row: list[str], line: int) -> int:
        """A note may run over several lines, but a stray quote must not swallow the rows below it."""
        continued = [part for cell in row for part in re.split(r"\r\n?|\n", cell)[1:]]
        for part in continued:
            cells = part.split(self._layout.separator)
            if len(cells) >= len(self._layout.names) - 1 and any(map(is_number, cells)):
                raise self._open_quote(line)
        return len(continued)

    def _open_quote(self, line: int) -> InputError:
        return InputError(f"{self._path}, line {line}: a quotation mark is not closed. Close or remove it.")

    def _wrong_width(self, row: list[str], line: int) -> InputError:
        names = self._layout.names
        remedy = "Correct or remove the line."
        if self._layout.separator == "," and len(row) > len(names):
            remedy += " If its numbers contain commas, save the file with semicolons between the columns."
        return InputError(
            f"{self._path}, line {line} has {len(row)} values for {len(names)} columns "
            f"({shown(', '.join(names))}). {remedy}"
        )

    def _check_last_cell(self, cells: list[str], line: int) -> None:
        """The file ends in this cell with no line break, as both an editor and a crash may leave it."""
        *earlier, last = (cell.strip() for cell in cells)
        formats = set(map(_digits_after_mark, earlier))
        fixed = len(formats) == 1 and formats != {0}
        if fixed and _digits_after_mark(last) >= max(formats):
            return
        remedy = "Remove the line if so; if it is whole, end it with a line break"
        if not is_number(last) or (fixed and len(earlier) >= ROWS_THAT_SET_A_FORMAT):
            raise BadCell(len(earlier), f"the file ends in {shown(last)} and seems cut off. {remedy}")
        logging.getLogger(__name__).warning(
            "%s, line %d: the file ends in %s, which may be cut off. %s.",
            self._path,
            line,
            shown(last),
            remedy,
        )


def _digits_after_mark(cell: str) -> int:
    """The length of the fraction with its mark and exponent, which a fixed format keeps constant."""
    return len(cell.lstrip("+-0123456789"))
