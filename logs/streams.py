"""Read the two files that grow during a flight. Either may end anywhere, and all that is whole is kept."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from logs.format import read_small_file
from rt_loop.errors import InputError
from rt_loop.flight.events import Event, injected_failures
from rt_loop.limits import MAX_SIGNAL_BYTES
from rt_loop.signals import FloatArray

_TORN = (pa.ArrowException, OSError, ValueError, MemoryError)
# Arrow's own framing comes on top of the signals.
MAX_SIGNAL_FILE_BYTES = 2 * MAX_SIGNAL_BYTES


class SignalStream:
    """signals.arrows, a batch at a time: `read_all` would give up everything for a torn end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(f"{path} is missing; copy the whole recording folder")
        if path.stat().st_size > MAX_SIGNAL_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_SIGNAL_FILE_BYTES // 2**30} GiB")
        with path.open("rb") as file:
            try:
                schema = pa.ipc.open_stream(file).schema
                self.names: list[str] = schema.names
            except _TORN:
                raise InputError(f"{path} is cut off or damaged before its first row") from None
            self.whole_bytes = file.tell()
        if any(kind != pa.float64() for kind in schema.types) or len(set(self.names)) != len(self.names):
            raise InputError(f"{path} is not a recording's: its columns must be float64 and named once each")

    def blocks(self) -> Iterator[FloatArray]:
        """Each whole batch as rows. `whole_bytes` follows the end of the last one."""
        with self.path.open("rb") as file:
            reader = pa.ipc.open_stream(file)
            while True:
                try:
                    batch = reader.read_next_batch()
                    batch.validate(full=True)
                    rows = np.asarray(batch.to_tensor(null_to_nan=True)) if len(batch) else None
                except (StopIteration, *_TORN):
                    return
                self.whole_bytes = file.tell()
                if rows is not None:
                    yield rows


def read_events(path: Path) -> list[Event]:
    """The events on whole lines, in the order written. A missing file has none."""
    if not path.is_file():
        return []
    events = []
    for number, line in enumerate(read_small_file(path).split(b"\n")[:-1], start=1):
        # After a power cut a file can end in zeros.
        if not line.strip(b"\0 \r"):
            continue
        try:
            found = json.loads(line)
            json.dumps(found, allow_nan=False)
            injected_failures([found])
            if not all(map(isinstance, (found["tick"], found["time_s"], found["kind"]), (int, float, str))):
                raise ValueError
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}, line {number}: not an event; restore or remove that line") from None
        events.append(found)
    return events
