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
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from itertools import islice
from typing import Any

from rt_loop.offline.workers.digests import code_digest
from rt_loop.system.children import start_child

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

# Flies one chunk, and gives a list that is not empty. It is pickled, so it is a `partial` of a function.
WorkItem = Callable[[], list[Any]]
# A task and its rows to come, which are None if the worker that took it has died or could not fly it.
Job = tuple[WorkItem, Future[list[Any] | None]]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers:
    """Up to `jobs` processes, this one included. Workers last from one `fly` to the next, until `close`."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._workers = jobs, list["_Worker"]()
        self._waiting: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._earlier_s, self._is_warm = 0.0, False

    def fly(self, tasks: Iterator[WorkItem], count: int, task_s: float) -> Generator[list[Any], None, None]:
        """The rows of each of `count` tasks in order, or [] for "still busy". `task_s` is a first guess.

        The task of a worker that dies or hangs is flown here.
        """
        workers, waiting, in_order = self._workers, self._waiting, deque[Job]()
        # Many short calls repay a worker's start as well as one long call does.
        earlier_s, self._earlier_s = self._earlier_s, self._earlier_s + count * task_s
        try:
            while count:
                for task in islice(tasks, CHUNKS_AHEAD_PER_JOB * self._jobs - len(in_order)):
                    in_order.append((task, Future()))
                    waiting.put(in_order[-1])
                repaid = int((earlier_s + count * task_s) / WORKER_START_S)
                while len(workers) + 1 < min(self._jobs, count, repaid):
                    workers.append(_Worker(waiting))

                for worker in workers:
                    worker.end_if_hung()
                task, future = in_order[0]
                longest_s = max(HANG_S, HANG_CHUNKS * task_s)
                overdue = [each for each in workers if each.future is future and each.silent_s() > longest_s]
                if future.done() or overdue:
                    start_s = time.perf_counter()
                    rows = (future.done() and future.result()) or _fly_here(task)
                    for worker in overdue:
                        worker.patience_s = HANG_CHUNKS * (time.perf_counter() - start_s)
                    in_order.popleft()
                    count -= 1
                    yield rows
                    continue
                if job := _take(waiting):
                    start_s = time.perf_counter()
                    job[1].set_result(_fly_here(job[0]))
                    # The first task also pays for loading the kernel.
                    task_s, self._is_warm = time.perf_counter() - start_s if self._is_warm else task_s, True
                else:
                    wait([future], HEARTBEAT_S)
                yield []
        finally:
            while count and _take(waiting):
                pass

    def losses(self) -> list[str]:
        """A warning, if some workers were lost. Ask before `close`."""
        fates = Counter(filter(None, (worker.fate() for worker in self._workers)))
        causes = " and ".join(f"{number} {fate}" for fate, number in fates.items())
        warning = (
            f"the work was shared among {len(self._workers) + 1} processes, of which {causes}. The rest flew "
            "their runs, so the results are whole, but it took longer. If memory ran short, lower --jobs"
        )
        return [warning] if fates else []

    def close(self) -> None:
        for worker in self._workers:
            self._waiting.put(None)
            worker.process.kill()
        for worker in self._workers:
            worker.process.wait()


def _fly_here(task: WorkItem) -> list[Any]:
    return task()


def _take(waiting: queue.SimpleQueue[Job | None]) -> Job | None:
    try:
        return waiting.get_nowait()
    except queue.Empty:
        return None


class _Worker:
    """A process, and the thread that feeds it."""

    def __init__(self, waiting: queue.SimpleQueue[Job | None]) -> None:
        self.future: Future[list[Any] | None] | None = None  # of its latest task
        self.patience_s = math.inf  # known once that task has been timed here
        self._asked_s = time.perf_counter()
        self._has_started = False
        self._fate: str | None = None
        self.process = start_child(
            "rt_loop.offline.workers.process",
            env=os.environ | ONE_BLAS_THREAD,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        threading.Thread(target=self._feed, args=(waiting,), daemon=True).start()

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

    def _feed(self, waiting: queue.SimpleQueue[Job | None]) -> None:
        requests, answers = self.process.stdin, self.process.stdout
        assert requests is not None
        assert answers is not None
        with contextlib.suppress(OSError), requests, answers:
            job = None
            try:
                if pickle.load(answers) != code_digest():
                    self._give_up("found that pilotloop had been changed meanwhile")
                    return
                self._has_started = True
                while job := waiting.get():
                    self._asked_s, self.patience_s, self.future = time.perf_counter(), math.inf, job[1]
                    # Twice, so that the worker's listening thread need import nothing.
                    pickle.dump(pickle.dumps(job[0]), requests)
                    requests.flush()
                    job[1].set_result(pickle.load(answers))
            except (EOFError, OSError, pickle.UnpicklingError):
                self._give_up("crashed or got killed")
            finally:
                if job and not job[1].done():
                    job[1].set_result(None)
