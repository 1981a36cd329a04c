"""Open a table of any supported format, told by its content before its name."""

import re
from pathlib import Path

from logs.tables.encoding import decode
from logs.tables.nested import json_columns, mat_columns
from logs.tables.table import Column, Table
from logs.tables.text import text_columns
from rt_loop.errors import InputError

MAX_FILE_BYTES = 500_000_000  # An hour of five signals at 1 kHz, in full precision, takes 350 MB.

_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or zip archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
}
_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])')


def read_table(path: str | Path) -> Table:
    """Read delimited text, JSON, a MATLAB file or Parquet. Nothing in the file is ever run."""
    path = Path(path)
    columns = _columns(_read_bytes(path), path)
    if not columns:
        raise InputError(
            f"{path} holds no columns of numbers. Save each signal as a plain array "
            "(in MATLAB: vectors or a struct of them, not a table or timeseries object)."
        )
    return Table(path, columns)


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a table: CSV, JSON, .mat or Parquet.")
    try:
        data = bytearray()
        too_large = path.stat().st_size > MAX_FILE_BYTES
        with path.open("rb") as file:  # In pieces, since a pipe does not tell its size.
            while not too_large and (piece := file.read(1 << 20)):
                data += piece
                too_large = len(data) > MAX_FILE_BYTES
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the name and its permissions."
        ) from None
    if too_large:
        raise InputError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB for a table. "
            "Save only the run and the columns that you need."
        )
    if not data.strip():
        raise InputError(f"{path} is empty. A table needs a header and rows of numbers.")
    return bytes(data)


def _columns(data: bytes, path: Path) -> list[Column]:
    suffix, binary = path.suffix.lower(), b"\0" in data[:4096]
    if binary and (data.startswith((b"MATLAB", b"\x89HDF")) or suffix == ".mat"):
        return mat_columns(data, path)
    if (binary and data.startswith(b"PAR1")) or suffix == ".parquet":
        from logs.tables.parquet import parquet_columns

        return parquet_columns(data, path)
    for signature, advice in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {advice}.")
    text = decode(data, path)
    if suffix in (".json", ".jsonl") or _JSON_START.match(text):
        return json_columns(text, path)
    return text_columns(text, path)
