"""Parquet files."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from logs.tables.numbers import cell_column
from logs.tables.table import MAX_PARQUET_ROWS, Column, require_unpacked_within_limit
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray


def parquet_columns(data: bytes, path: Path) -> list[Column]:
    def damaged(error: Exception) -> InputError:
        return InputError(f"{path} is damaged, cut off or not a Parquet file ({error}). Save it again.")

    def read(name: str, as_type: pa.DataType | None = None) -> pa.ChunkedArray:
        index = file.schema.names.index(name) if name in file.schema.names else None
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        sizes = (
            group.total_byte_size if index is None else group.column(index).total_uncompressed_size
            for group in groups
        )
        require_unpacked_within_limit(sum(sizes), f"{path}, with its column {name!r},")
        try:
            values = file.read([name], use_threads=False).column(0)
            return values if as_type is None else values.cast(as_type, safe=False)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(error) from None

    def numbers(name: str, per_unit: float) -> FloatArray:
        whole = read(name) if per_unit == 1 else read(name, pa.int64())
        return np.array(whole.to_numpy(), dtype=np.float64) / per_unit

    def column(name: str, kind: pa.DataType) -> Column:
        if pa.types.is_floating(kind) or pa.types.is_integer(kind):
            return Column(name, partial(numbers, name, 1))
        if pa.types.is_duration(kind) and kind.unit != "s":
            return Column(name, partial(numbers, name, {"ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]))
        return cell_column(
            name, lambda: read(name, pa.string() if pa.types.is_temporal(kind) else None).to_pylist()
        )

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        columns = [column(field.name, field.type) for field in file.schema_arrow]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(error) from None
    if file.metadata.num_rows > MAX_PARQUET_ROWS:
        raise InputError(
            f"{path} has more than the limit of {MAX_PARQUET_ROWS:,} rows. Save one run in a file."
        )
    return columns if file.metadata.num_rows else []
