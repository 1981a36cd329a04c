"""CSV and other delimited text."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from logs.tables.layout import SPACES, TextLayout, find_layout, frames_in, is_comment, split_lines, trimmed
from logs.tables.numbers import cell_column, is_number, parse_numbers, proven_marks
from logs.tables.table import BadCell, Column, joined, shown
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray

ROWS_THAT_SET_A_FORMAT = 10
ROWS_SEARCHED_FOR_FRAMES = 100
ROWS_THAT_SHOW_THE_DECIMAL_MARK = 2000


def text_columns(text: str, path: Path, warnings: list[str]) -> list[Column]:
    lines = re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text)
    layout = find_layout(lines)
    if layout is None:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise InputError(
            f"{path} has no rows of numbers. It begins {shown(first)}. A table needs a header and then "
            "numbers, separated by commas, semicolons, tabs or spaces."
        )
    return laid_out_columns(lines, layout, path, warnings, "line")


def laid_out_columns(
    lines: list[str], layout: TextLayout, path: Path, warnings: list[str], line_word: str
) -> list[Column]:
    body, columns = _Body(path, lines, layout, warnings, line_word), []
    warnings += filter(None, [layout.warning])
    # A line that repeats itself, such as LabVIEW's `Time Time Time`, names nothing.
    other_names = [names for names in layout.other_names if len(set(names)) > len(names) / 2]
    with_frames = body.columns_with_frames()
    for index, header in enumerate(layout.names):
        name = header or str(index + 1)
        if index in with_frames:
            trials = [frames for cell in body.cells(index) if (frames := frames_in(cell))]
            names = [joined(name, number + 1) for number in range(len(trials))] if trials[1:] else [name]
            columns += [cell_column(name, frames.copy) for name, frames in zip(names, trials, strict=False)]
        else:
            aliases = tuple(names[index] for names in other_names if index < len(names))
            columns.append(
                Column(name, partial(body.numbers, index), body.place, aliases, partial(body.cells, index))
            )
    return columns


class _Body:
    """The lines under the header. They are split anew for each column, which keeps a wide file small."""

    def __init__(
        self, path: Path, lines: list[str], layout: TextLayout, warnings: list[str], line_word: str
    ) -> None:
        self._path = path
        self._layout = layout
        self._warnings = warnings
        self._line_word = line_word
        self._latest: tuple[int, list[str]] = (-1, [])
        self._last_row = (0, 0)  # Its line, and its number of cells.
        # Files that were joined, and loggers that start again, repeat the header.
        header = {line.strip() for line in lines[max(layout.first_row - 2, 0) : layout.first_row]}
        self._lines = [
            "\n" if is_comment(line) or line.strip() in header else line for line in lines[layout.first_row :]
        ]

    def cells(self, index: int) -> list[str]:
        if self._latest[0] == index:
            return self._latest[1]
        cells: list[str] = []
        line, row = 0, list[str]()
        for line, row in self._rows():  # noqa: B007 (the last row is looked at below)
            cells.append(row[index] if index < len(row) else "")
        self._latest, self._last_row = (index, cells), (line, len(row))
        return cells

    def numbers(self, index: int) -> FloatArray:
        cells, (line, width) = self.cells(index), self._last_row
        unterminated = line == self._layout.first_row + len(self._lines) and self._lines[-1][-1] not in "\r\n"
        if unterminated and index >= width - 1:
            self._check_last_cell(cells, line)
        return parse_numbers(cells, self._decimal_marks)

    def columns_with_frames(self) -> set[int]:
        lines = (line for line in self._lines[:ROWS_SEARCHED_FOR_FRAMES] if "[" in line)
        rows = (next(split_lines([line], self._layout.separator)) for line in lines)
        return {index for row in rows for index, cell in enumerate(row) if frames_in(cell)}

    def place(self, row: int) -> str:
        return f"{self._line_word} {next(islice(self._rows(), row, None))[0]}"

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
            f"{self._path}, {self._line_word} {line} has {len(row)} values for {len(names)} columns "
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
        warning = (
            f"{self._path}, line {line}: the file ends in {shown(last)}, which may be cut off. {remedy}."
        )
        self._warnings += [warning] * (warning not in self._warnings)


def _digits_after_mark(cell: str) -> int:
    """The length of the fraction with its mark and exponent, which a fixed format keeps constant."""
    return len(cell.lstrip("+-0123456789"))
