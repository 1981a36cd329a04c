"""Copy a live flight from the ring to its recording. It runs in a process of its own."""

import contextlib
import threading
import time
from pathlib import Path
from typing import Any

from logs.writer import RecordingWriter
from rt_loop.live.ring import Ring, State, Word

# The most that is lost if every process is killed at once.
WRITE_PERIOD_S = 0.1
# With the above, the most that is lost in a power cut.
SYNC_PERIOD_S = 0.5
COCKPIT_GRACE_S = 1.0


class Recorder:
    """Raises OSError if the disk fails. It can take over a recording from a recorder that was killed."""

    def __init__(self, ring: Ring, folder: Path) -> None:
        self._ring, self._writer = ring, RecordingWriter(folder)
        self._loop_notes_read = self._cockpit_notes_read = 0
        self._ending: dict[str, Any] = {"ended": "cut off", "reason": "the loop's process died"}
        self._sync_error: OSError | None = None
        self._header_news: dict[str, Any] = {}

    def run(self, loop_gone: threading.Event) -> None:
        ring, closing = self._ring, threading.Event()
        # Syncing has a thread of its own: a slow disk must not hold rows back from the system's cache.
        syncer = threading.Thread(target=self._sync_until, args=(closing,), daemon=True)
        with self._writer as writer:
            if writer.header["ended"] is not None:
                return
            syncer.start()
            ring.words[Word.RECORDER_READY] = 1
            due_s = time.perf_counter()
            while ring.state != State.ENDED and not loop_gone.is_set():
                self._copy()
                due_s = max(due_s + WRITE_PERIOD_S, time.perf_counter())
                loop_gone.wait(due_s - time.perf_counter())
            self._copy()
            closing.set()
            syncer.join()
            give_up_s = time.perf_counter() + COCKPIT_GRACE_S
            while not ring.words[Word.COCKPIT_DONE] and time.perf_counter() < give_up_s:
                time.sleep(0.01)
            self._copy()
            writer.close(**self._ending)

    def _copy(self) -> None:
        ring, writer = self._ring, self._writer
        if self._sync_error is not None:
            raise self._sync_error
        first, rows = ring.read(writer.rows)
        if first != writer.rows:
            raise OSError(0, "the recording has lost rows that were already written")
        writer.append(rows, ring.events.read(writer.events)[0])
        ring.words[Word.ROWS_SAVED] = writer.rows

        notes, self._loop_notes_read = ring.loop_notes.read(self._loop_notes_read)
        for note in notes:
            self._ending = note.get("ending", self._ending)
            self._header_news |= note.get("header", {})
        if self._header_news:
            # The rows must not wait for a refused rename. It is tried again with the next of them.
            with contextlib.suppress(PermissionError):
                writer.update_header(self._header_news, patience_s=0)
                self._header_news = {}
        notes, self._cockpit_notes_read = ring.cockpit_notes.read(self._cockpit_notes_read)
        for note in notes:
            writer.header.update(note)

    def _sync_until(self, closing: threading.Event) -> None:
        try:
            while not closing.wait(SYNC_PERIOD_S):
                self._writer.sync()
        except OSError as error:
            self._sync_error = error
