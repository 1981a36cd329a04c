"""Add to a recording and close it. `logs.create` starts one."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa

from logs.format import EVENTS_FILE, HEADER_FILE, SIGNALS_FILE, checksum, file_sha256, read_header
from logs.streams import SignalStream
from rt_loop.flight.events import Event
from rt_loop.signals import FloatArray
from rt_loop.system.files import replacing, sync_file

# A cut inside a batch loses that batch, so none is long.
MOST_ROWS_PER_BATCH = 500
END_OF_STREAM = b"\xff\xff\xff\xff\x00\x00\x00\x00"


class RecordingWriter:
    """Goes on after the last whole row and event, so it can also take over from a writer that was killed.

    Nothing is buffered: what `append` was given survives the death of this process.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        _, self.header = read_header(folder)
        stream = SignalStream(folder / SIGNALS_FILE)
        self._schema = signal_schema(stream.names)
        self.rows = sum(len(block) for block in stream.blocks())
        lines = (folder / EVENTS_FILE).read_bytes()
        self.events = lines.count(b"\n")
        self._signals = _GrowingFile(folder / SIGNALS_FILE, stream.whole_bytes)
        self._events = _GrowingFile(folder / EVENTS_FILE, lines.rfind(b"\n") + 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._signals.file.close()
        self._events.file.close()

    def append(self, rows: FloatArray, events: Iterable[Event] = ()) -> None:
        # Events go first: a row must never be on disk without the injected failure that explains it.
        for event in events:
            self._events.write(json.dumps(event).encode() + b"\n")
            self.events += 1
        for start in range(0, len(rows), MOST_ROWS_PER_BATCH):
            batch = as_batch(rows[start : start + MOST_ROWS_PER_BATCH], self._schema)
            self._signals.write(batch.serialize())
            self.rows += len(batch)

    def sync(self) -> None:
        """Wait until the disk has it all. May be called from another thread."""
        sync_file(self._events.file.fileno())
        sync_file(self._signals.file.fileno())

    def update_header(self, values: Mapping[str, Any], patience_s: float | None = None) -> None:
        self.header.update(values)
        write_header(self._folder, self.header, patience_s)

    def close(self, ended: str, reason: str | None = None) -> None:
        self._signals.write(END_OF_STREAM)
        self.sync()
        self.header.update(ended=ended, reason=reason, ticks=self.rows)
        digests = self._signals.digest.hexdigest(), self._events.digest.hexdigest()
        self.update_header({"checksum": checksum(self.header, *digests)})


class _GrowingFile:
    def __init__(self, path: Path, whole_bytes: int) -> None:
        os.truncate(path, whole_bytes)
        self.digest = file_sha256(path)
        self.file = path.open("ab", buffering=0)

    def write(self, content: Any) -> None:
        rest = memoryview(content)
        self.digest.update(rest)
        while rest:  # a disk that is filling up takes a part, and fails on the next call
            rest = rest[self.file.write(rest) :]


def signal_schema(names: Iterable[str]) -> pa.Schema:
    return pa.schema([(name, pa.float64()) for name in names])


def as_batch(rows: FloatArray, schema: pa.Schema) -> pa.RecordBatch:
    # From buffers, since `pa.array` imports pandas wherever that is installed.
    buffers = [pa.py_buffer(column) for column in np.ascontiguousarray(rows.T)]
    arrays = [pa.Array.from_buffers(pa.float64(), len(rows), [None, buffer]) for buffer in buffers]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def write_header(folder: Path, header: Mapping[str, Any], patience_s: float | None = None) -> None:
    """Replace flight.json in one step, so that it is whole at every moment."""
    # A line for each key of the first two levels: matrices stay on one.
    entries = (f" {json.dumps(key)}: {_table(value)}" for key, value in header.items())
    with replacing(folder / HEADER_FILE, patience_s) as file:
        file.write(("{\n" + ",\n".join(entries) + "\n}\n").encode())


def _table(value: Any) -> str:
    if not isinstance(value, dict) or not value:
        return json.dumps(value)
    return (
        "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in value.items()) + "\n }"
    )
