"""Parquet files."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from logs.tables.nested import cell_column
from logs.tables.table import Column
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError

MOST_ROWS = 50_000_000  # Compression can hide any number of rows in a small file.


def parquet_columns(data: bytes, path: Path) -> list[Column]:
    def damaged(error: Exception) -> InputError:
        return InputError(f"{path} is damaged, cut off or not a Parquet file ({error}). Save it again.")

    def load(name: str) -> FloatArray:
        try:
            values = file.read([name], use_threads=False).column(0)
            if values.null_count or not (
                pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
            ):
                return cell_column(name, values.to_pylist()).load()
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(error) from None
        return np.array(values.to_numpy(), dtype=np.float64)

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        names = file.schema_arrow.names
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(error) from None
    if file.metadata.num_rows > MOST_ROWS:
        raise InputError(f"{path} has more than the limit of {MOST_ROWS:,} rows. Save one run in a file.")
    return [Column(name, partial(load, name)) for name in names] if file.metadata.num_rows else []
