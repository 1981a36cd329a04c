"""Fly chunks on this computer's cores.

The calling process flies too, and starts workers only while there is enough left to repay their start.
They are plain subprocesses: multiprocessing's would import the user's script again, and outlive a kill -9.
"""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from itertools import islice

from rt_loop.offline.sweeps.chunk import Chunk, Row, fly_chunk, results_digest

MAX_JOBS = 1024
# What a worker spends on imports and on loading the kernel.
WORKER_START_S = 1.0
CHUNKS_AHEAD_PER_JOB = 4
HEARTBEAT_S = 0.2
# A worker hangs if it is silent for this long, and for this many times what its chunk takes us.
HANG_S, HANG_CHUNKS = 30.0, 5
# The matrices are tiny, and idle BLAS threads spin on the cores that the other jobs need.
ONE_BLAS_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

# A chunk and its rows to come, which are None if the worker that took it has died.
Job = tuple[Chunk, Future[list[Row] | None]]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fly_locally(
    table: Row,
    chunks: Iterator[Chunk],
    count: int,
    jobs: int,
    chunk_s: float,
    warn: Callable[[str], None] = lambda warning: None,
) -> Generator[list[Row], None, None]:
    """The rows of each of `count` chunks in order, or [] for "still busy". `chunk_s` is a first guess.

    The chunk of a worker that dies or hangs is flown here, and at the end `warn` is told of the loss.
    """
    waiting: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
    in_order: deque[Job] = deque()
    workers: list[_Worker] = []
    is_warm = False
    try:
        while count:
            for chunk in islice(chunks, CHUNKS_AHEAD_PER_JOB * jobs - len(in_order)):
                in_order.append((chunk, Future()))
                waiting.put(in_order[-1])
            while len(workers) + 1 < min(jobs, count, int(count * chunk_s / WORKER_START_S)):
                workers.append(_Worker(table, waiting))

            for worker in workers:
                worker.end_if_hung()
            chunk, future = in_order[0]
            overdue = [each for each in workers if each.future is future and each.silent_s() > HANG_S]
            if future.done() or overdue:
                start_s = time.perf_counter()
                rows = (future.done() and future.result()) or fly_chunk(table, chunk)
                for worker in overdue:
                    worker.patience_s = HANG_CHUNKS * (time.perf_counter() - start_s)
                in_order.popleft()
                count -= 1
                yield rows
                continue
            if job := _take(waiting):
                start_s = time.perf_counter()
                job[1].set_result(fly_chunk(table, job[0]))
                # The first chunk also pays for loading the kernel.
                chunk_s, is_warm = time.perf_counter() - start_s if is_warm else chunk_s, True
            else:
                wait([future], HEARTBEAT_S)
            yield []
        if warning := _losses(workers):
            warn(warning)
    finally:
        for worker in workers:
            waiting.put(None)
            worker.process.kill()
        for worker in workers:
            worker.process.wait()


def _losses(workers: list["_Worker"]) -> str | None:
    fates = Counter(filter(None, (worker.fate() for worker in workers)))
    if not fates:
        return None
    causes = " and ".join(f"{number} {fate}" for fate, number in fates.items())
    return (
        f"the work was shared among {len(workers) + 1} processes, of which {causes}. The rest flew their "
        "runs, so the results are whole, but it took longer. If memory ran short, try a lower --jobs"
    )


def _take(waiting: queue.SimpleQueue[Job | None]) -> Job | None:
    try:
        return waiting.get_nowait()
    except queue.Empty:
        return None


class _Worker:
    """A process, and the thread that feeds it."""

    def __init__(self, table: Row, waiting: queue.SimpleQueue[Job | None]) -> None:
        self.future: Future[list[Row] | None] | None = None  # of its latest chunk
        self.patience_s = math.inf  # known once that chunk has been timed here
        self._asked_s = time.perf_counter()
        self._has_started = False
        self._fate: str | None = None
        self.process = subprocess.Popen(
            # -P: a folder called rt_loop in the working directory must not be taken for ours.
            [sys.executable, "-P", "-m", "rt_loop.offline.sweeps.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_BLAS_THREAD,
            # Ctrl-C is for the parent alone.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=self._feed, args=(table, waiting), daemon=True).start()

    def silent_s(self) -> float:
        return time.perf_counter() - self._asked_s

    def end_if_hung(self) -> None:
        if self.future and not self.future.done() and self.silent_s() > self.patience_s:
            self._give_up("stopped answering")

    def _give_up(self, fate: str) -> None:
        self._fate = self._fate or fate
        self.process.kill()

    def fate(self) -> str | None:
        """What went wrong with it, if anything did."""
        never_started = not self._has_started and self.silent_s() > HANG_S
        return self._fate or ("never finished starting" if never_started else None)

    def _feed(self, table: Row, waiting: queue.SimpleQueue[Job | None]) -> None:
        requests, answers = self.process.stdin, self.process.stdout
        assert requests is not None
        assert answers is not None
        with contextlib.suppress(OSError), requests, answers:
            job = None
            try:
                if pickle.load(answers) != results_digest():
                    self._give_up("found that pilotloop had been changed meanwhile")
                    return
                self._has_started = True
                while job := waiting.get():
                    self._asked_s, self.patience_s, self.future = time.perf_counter(), math.inf, job[1]
                    pickle.dump((table, job[0]), requests)
                    requests.flush()
                    job[1].set_result(pickle.load(answers))
            except (EOFError, OSError, pickle.UnpicklingError):
                self._give_up("crashed or got killed")
            finally:
                if job and not job[1].done():
                    job[1].set_result(None)
