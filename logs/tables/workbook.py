"""Excel and OpenDocument workbooks. A sheet is laid out as text is, so it is read as text."""

import csv
import datetime
import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from logs.tables.layout import find_layout
from logs.tables.table import MAX_SHEET_CELLS, Column, joined
from logs.tables.text import laid_out_columns
from rt_loop.errors import InputError

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*[^/]>')


def workbook_columns(data: bytes, path: Path, warnings: list[str]) -> list[Column]:
    """With numbers on several sheets, a column is called `Sheet2.stick`. Formulas give their saved values."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except CalamineError as error:
        raise InputError(
            f"{path} is damaged, locked with a password or not a workbook ({error}). Save it again as .xlsx."
        ) from None
    found = {}
    for name, sheet in sheets.items():
        _require_few_cells(sheet.total_height + 1, sheet.total_width + 1, path)
        lines = [_line(row) for row in sheet.to_python(skip_empty_area=False)]
        if layout := find_layout(lines, "\t"):
            found[name] = laid_out_columns(lines, layout, path, warnings, f"sheet {name!r}, row")
    if len(found) == 1:
        return found.popitem()[1]
    return [
        replace(
            column, name=joined(name, column.name), aliases=tuple(joined(name, a) for a in column.aliases)
        )
        for name, columns in found.items()
        for column in columns
    ]


def require_compact_sheets(archive: zipfile.ZipFile, path: Path) -> None:
    """The reader sets aside memory for every cell up to the last, however few are filled."""
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        letters, rows, tail = {b"A"}, 0, b""
        with archive.open(name) as sheet:
            while piece := sheet.read(1 << 22):
                cells, tail = _CELL.findall(tail + piece), piece[-200:]
                letters |= {letter for letter, _ in cells}
                rows = max([rows, *(int(row[:12]) for _, row in cells)])
        last = max(letters, key=lambda letter: (len(letter), letter))
        _require_few_cells(rows, sum((code - 64) * 26**place for place, code in enumerate(last[::-1])), path)


def _require_few_cells(rows: int, columns: int, path: Path) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"{path} has a sheet of {rows:,} rows by {columns:,} columns, past the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Delete any stray cell far from the table, or save the sheet as CSV."
        )


def _line(row: list) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t").writerow(map(_text, row))
    return line.getvalue()


def _text(cell: object) -> str:
    # A time stamp that falls on midnight comes as a bare date.
    return f"{cell} 00:00:00" if type(cell) is datetime.date else " ".join(str(cell).split())
