"""Open a table of any supported format, told by its content before its name."""

import re
from pathlib import Path

from logs.tables.arrays import npy_columns, npz_columns, open_zip
from logs.tables.nested import json_columns, mat_columns
from logs.tables.table import FORMATS, MAX_FILE_BYTES, Column, DataTable
from logs.tables.text import text_columns
from rt_loop.errors import InputError
from rt_loop.system.encoding import decode

_UNPACK = "Unpack it, and give the table that is in it"
_OTHER_FORMATS = {
    b"TDSm": "a LabVIEW TDMS file. Export it as CSV or .xlsx with NI's Excel add-in or the npTDMS package",
    b"ULog\x01": "a PX4 ULog. Convert it with pyulog's ulog2csv, and join the topics that you need",
    b"XDF:": "an XDF file of Lab Streaming Layer. Load it with pyxdf or load_xdf, and save one stream as CSV",
    b"\xa3\x95\x80": "an ArduPilot log. Export the messages that you need as CSV with mavlogdump.py",
    b"#ROSBAG V": "a ROS bag. Export the topics that you need as one CSV file",
    b"\x89MCAP": "an MCAP log. Export the topics that you need as one CSV file",
    b"MDF     ": "an ASAM MDF measurement. Export it as CSV or .mat with the asammdf package",
    b"SQLite format 3\0": "an SQLite database. Export its table of samples as CSV",
    b"ARROW1\0": "an Arrow or Feather file. Save it as Parquet or CSV",
    b"CDF\x01": "a classic NetCDF file. Save it as NetCDF-4, which is HDF5, or as CSV",
    b"CDF\x02": "a classic NetCDF file. Save it as NetCDF-4, which is HDF5, or as CSV",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle, which is never loaded because it can run code. Save it as CSV or .npz",
    ),
    b"\x1f\x8b": f"compressed with gzip. {_UNPACK}",
    b"\xfd7zXZ": f"compressed with xz. {_UNPACK}",
    b"7z\xbc\xaf": f"a 7-Zip archive. {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"compressed with Zstandard. {_UNPACK}",
}
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])')


def read_table(path: str | Path) -> DataTable:
    """Read a table in one of `FORMATS`. Nothing in the file is ever run."""
    path, warnings = Path(path), list[str]()
    columns = _columns(_read_bytes(path), path, warnings)
    if not columns:
        raise InputError(
            f"{path} holds no columns of numbers. Save each signal as a plain array "
            "(in MATLAB: vectors or a struct of them, not a table or timeseries object)."
        )
    return DataTable(path, columns, warnings)


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a table: {FORMATS}.")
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


def _columns(data: bytes, path: Path, warnings: list[str]) -> list[Column]:
    suffix, binary = path.suffix.lower(), b"\0" in data[:4096]
    if data.startswith(b"MATLAB 7.3") or any(data.startswith(_HDF5_MARK, at) for at in (0, 512, 1024, 2048)):
        from logs.tables.hdf5 import hdf5_columns

        return hdf5_columns(data, path)
    if data.startswith(b"\x93NUMPY"):
        return npy_columns(data, path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _archive_columns(data, path, warnings)
    for signature, advice in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path} cannot be read as it is. It is {advice}.")
    if binary and (data.startswith(b"MATLAB") or suffix == ".mat"):
        return mat_columns(data, path)
    if (binary and data.startswith(b"PAR1")) or suffix == ".parquet":
        from logs.tables.parquet import parquet_columns

        return parquet_columns(data, path)
    text, _ = decode(data, path, f"A table may be {FORMATS}.")
    if suffix in (".json", ".jsonl") or _JSON_START.match(text):
        return json_columns(text, path)
    return text_columns(text, path, warnings)


def _archive_columns(data: bytes, path: Path, warnings: list[str]) -> list[Column]:
    from logs.tables.workbook import require_compact_sheets, workbook_columns

    if data.startswith(b"PK"):
        archive = open_zip(data, path)
        names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return npz_columns(archive, path)
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            raise InputError(f"{path} is a zip archive. {_UNPACK}.")
        require_compact_sheets(archive, path)
    return workbook_columns(data, path, warnings)
