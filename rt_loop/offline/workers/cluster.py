"""Fly chunks on the workers of a Dask scheduler, which gives a dead worker's chunks to the others."""

import time
import uuid
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import Any

from rt_loop.errors import InputError, PilotloopError
from rt_loop.imports import import_extra
from rt_loop.offline.workers.digests import code_digest
from rt_loop.offline.workers.local import CHUNKS_AHEAD_PER_JOB, HEARTBEAT_S, WorkItem

CONNECT_S = 5.0
# Long enough for a worker to be restarted.
WITHOUT_WORKERS_S = 60.0
COUNT_WORKERS_EVERY_S = 1.0
SAME_VERSION = "install this version of pilotloop on the scheduler and on every worker"


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    try:
        distributed.comm.resolve_address(address)  # a client that fails on this cannot be closed
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; write it as tcp://HOST:PORT") from None
    except OSError:
        raise PilotloopError(
            f"no Dask scheduler answered at {address} within {CONNECT_S:g} s; "
            "start one with `dask scheduler`, or check the address"
        ) from None


class ClusterWorkers:
    """As `LocalWorkers`, on the workers of the scheduler at `address`."""

    def __init__(self, address: str) -> None:
        self._client = _connect(address)
        self._workforce = _Workforce(self._client)
        self._ahead = 1  # The first task goes alone, so that workers that share a disk compile only once.

    def fly(self, tasks: Iterator[WorkItem], count: int, task_s: float) -> Generator[list[Any], None, None]:
        """The rows of each of `count` tasks in order, or [] for "still busy"."""
        from distributed import KilledWorker

        in_order: deque[Any] = deque()
        try:
            while count:
                threads = self._workforce.threads()
                if not threads:
                    time.sleep(HEARTBEAT_S)
                    yield []
                    continue
                for task in islice(tasks, max(self._ahead - len(in_order), 0)):
                    # Bound beforehand, or Dask would search every value for tasks.
                    checked = partial(_fly_if_same_version, code_digest(), task)
                    in_order.append(self._client.submit(checked, key=f"pilotloop-{uuid.uuid4().hex}"))
                try:
                    rows = in_order[0].result(timeout=HEARTBEAT_S)
                except TimeoutError:
                    rows = []
                else:
                    in_order.popleft()
                    count, self._ahead = count - 1, CHUNKS_AHEAD_PER_JOB * threads
                yield rows
        except (ImportError, AttributeError, RuntimeError) as error:
            cause = error.__cause__ or error
            raise PilotloopError(f"the cluster could not fly the runs ({cause}); {SAME_VERSION}") from None
        except KilledWorker:
            raise PilotloopError(
                "the same runs killed several workers in turn; see the workers' logs"
            ) from None
        except (CancelledError, OSError):
            raise PilotloopError("the connection to the Dask scheduler was lost") from None

    def losses(self) -> list[str]:
        """A warning, if some workers were lost. Ask before `close`."""
        seen = self._workforce.ever_seen
        try:
            gone = seen - self._client.nthreads().keys()
        except (CancelledError, OSError):  # the scheduler has gone, but only after the last result came
            return []
        warning = (
            f"{len(gone)} of the cluster's {len(seen)} workers crashed or left meanwhile. The rest flew "
            "their runs, so the results are whole, but it took longer. The workers' logs may say why"
        )
        return [warning] if gone else []

    def close(self) -> None:
        self._client.close()


class _Workforce:
    """Counts the workers, and looks at each new one: a task would crash one that lacks pilotloop."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads, self._known = client, 0, set[str]()
        self._counted_s, self._seen_s = -COUNT_WORKERS_EVERY_S, time.monotonic()
        self.ever_seen = set[str]()

    def threads(self) -> int:
        now_s = time.monotonic()
        if now_s - self._counted_s >= COUNT_WORKERS_EVERY_S:
            workers = self._client.nthreads()
            self._check(workers.keys() - self._known)
            self._threads, self._counted_s, self._known = sum(workers.values()), now_s, set(workers)
            self.ever_seen |= self._known
            if self._threads:
                self._seen_s = now_s
            elif now_s - self._seen_s > WITHOUT_WORKERS_S:
                raise PilotloopError(
                    f"the scheduler has had no worker for {WITHOUT_WORKERS_S:g} s; "
                    "start some with `dask worker ADDRESS`"
                )
        return self._threads

    def _check(self, addresses: set[str]) -> None:
        if not addresses:
            return
        answers = self._client.run(code_digest, workers=list(addresses), on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, str):
                _require_same(answer, code_digest(), address)
            elif not isinstance(answer, OSError):  # which is a worker that has died meanwhile
                raise PilotloopError(
                    f"the worker at {address} cannot fly the runs ({answer}); {SAME_VERSION}"
                )


def _fly_if_same_version(digest: str, task: WorkItem) -> list[Any]:
    """A worker that has just joined may be given a task before it has been looked at."""
    from distributed import get_worker

    _require_same(digest, code_digest(), get_worker().address)
    return task()


def _require_same(digest: str, other: str, address: str) -> None:
    if digest != other:
        raise PilotloopError(f"the worker at {address} has another version of the equations; {SAME_VERSION}")
