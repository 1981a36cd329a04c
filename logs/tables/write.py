"""Tidy tables as CSV, safe to open in a spreadsheet."""

import codecs
import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rt_loop.system.outputs import writing

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def csv_cell(value: object) -> str:
    """Numbers in full precision, None and NaN as empty, and text that a spreadsheet will not run."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    text = str(value)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text


def write_csv(
    path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]], *, overwrite: bool = False
) -> None:
    """Write UTF-8 with commas. An existing file is refused unless `overwrite` is set."""
    with writing(Path(path), overwrite=overwrite) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file))
        writer.writerow(map(csv_cell, header))
        writer.writerows(map(csv_cell, row) for row in rows)
