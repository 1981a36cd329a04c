"""Fly chunks on this computer's cores.

The calling process flies too, and starts workers only while there is enough left to repay their start.
They are plain subprocesses: multiprocessing's would import the user's script again, and outlive a kill -9.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, wait
from itertools import islice

from rt_loop.offline.sweeps.chunk import Chunk, Row, fly_chunk, results_digest

MAX_JOBS = 1024
# What a worker spends on imports and on loading the kernel.
WORKER_START_S = 1.0
CHUNKS_AHEAD_PER_JOB = 4
HEARTBEAT_S = 0.2
# The matrices are tiny, and idle BLAS threads spin on the cores that the other jobs need.
ONE_BLAS_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

# A chunk and its rows to come, which are None if the worker that took it has died.
Job = tuple[Chunk, Future[list[Row] | None]]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fly_locally(
    table: Row, chunks: Iterator[Chunk], count: int, jobs: int, chunk_s: float
) -> Generator[list[Row], None, None]:
    """The rows of each of `count` chunks in order, or [] for "still busy". `chunk_s` is a first guess."""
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

            if in_order[0][1].done():
                chunk, future = in_order.popleft()
                count -= 1
                yield future.result() or fly_chunk(table, chunk)
                continue
            if job := _take(waiting):
                start_s = time.perf_counter()
                job[1].set_result(fly_chunk(table, job[0]))
                # The first chunk also pays for loading the kernel.
                chunk_s, is_warm = time.perf_counter() - start_s if is_warm else chunk_s, True
            else:
                wait([in_order[0][1]], HEARTBEAT_S)
            yield []
    finally:
        for worker in workers:
            waiting.put(None)
            worker.process.kill()
        for worker in workers:
            worker.process.wait()


def _take(waiting: queue.SimpleQueue[Job | None]) -> Job | None:
    try:
        return waiting.get_nowait()
    except queue.Empty:
        return None


class _Worker:
    """A process, and the thread that feeds it."""

    def __init__(self, table: Row, waiting: queue.SimpleQueue[Job | None]) -> None:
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

    def _feed(self, table: Row, waiting: queue.SimpleQueue[Job | None]) -> None:
        requests, answers = self.process.stdin, self.process.stdout
        assert requests is not None
        assert answers is not None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), requests, answers:
            if pickle.load(answers) != results_digest():  # pilotloop was upgraded meanwhile
                return
            while job := waiting.get():
                rows = None
                try:
                    pickle.dump((table, job[0]), requests)
                    requests.flush()
                    rows = pickle.load(answers)
                finally:
                    job[1].set_result(rows)
