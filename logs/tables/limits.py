"""How large a table may be. Compression can hide any size in a small file, so that is checked first."""

from pathlib import Path

from rt_loop.errors import InputError

MAX_FILE_BYTES = 500_000_000  # An hour of five signals at 1 kHz, in full precision, takes 350 MB.
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_PARQUET_ROWS = 50_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_MATRIX_COLUMNS = 1000
MAX_HDF5_ITEMS = 20_000


def require_unpacked_within_limit(size_bytes: int, what: Path | str) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{what} would unpack to {size_bytes / 1e6:,.0f} MB, past the limit of "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save only the runs and the columns that you need."
        )
