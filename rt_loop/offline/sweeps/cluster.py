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
from rt_loop.offline.sweeps.chunk import Chunk, Row, fly_chunk, results_digest
from rt_loop.offline.sweeps.local import CHUNKS_AHEAD_PER_JOB, HEARTBEAT_S

CONNECT_S = 5.0
# Long enough for a worker to be restarted.
WITHOUT_WORKERS_S = 60.0
COUNT_WORKERS_EVERY_S = 1.0
SAME_VERSION = "install this version of pilotloop on the scheduler and on every worker"


def connect(address: str) -> Any:
    """A Dask client, to be closed by the caller."""
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError(
            '--scheduler needs Dask, which is an extra: pip install "pilotloop[cluster]"'
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    try:
        resolve_address(address)  # a client that fails on this cannot be closed
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; write it as tcp://HOST:PORT") from None
    except OSError:
        raise PilotloopError(
            f"no Dask scheduler answered at {address} within {CONNECT_S:g} s; "
            "start one with `dask scheduler`, or check the address"
        ) from None


def fly_on_cluster(client: Any, table: Row, chunks: Iterator[Chunk]) -> Generator[list[Row], None, None]:
    """The rows of each chunk in order, or [] for "still busy"."""
    from distributed import KilledWorker

    workforce = _Workforce(client)
    in_order: deque[Any] = deque()
    ahead = 1  # The first chunk goes alone, so that workers that share a disk compile only once.
    try:
        while True:
            threads = workforce.threads()
            if not threads:
                time.sleep(HEARTBEAT_S)
                yield []
                continue
            for chunk in islice(chunks, max(ahead - len(in_order), 0)):
                # Bound beforehand, or Dask would search every value for tasks.
                task = partial(_fly_if_same_version, results_digest(), table, chunk)
                in_order.append(client.submit(task, key=f"pilotloop-{uuid.uuid4().hex}"))
            if not in_order:
                return
            try:
                rows = in_order[0].result(timeout=HEARTBEAT_S)
            except TimeoutError:
                rows = []
            else:
                in_order.popleft()
                ahead = CHUNKS_AHEAD_PER_JOB * threads
            yield rows
    except (ImportError, AttributeError, RuntimeError) as error:
        cause = error.__cause__ or error
        raise PilotloopError(f"the cluster could not run the sweep ({cause}); {SAME_VERSION}") from None
    except KilledWorker:
        raise PilotloopError("the same runs killed several workers in turn; see the workers' logs") from None
    except (CancelledError, OSError):
        raise PilotloopError("the connection to the Dask scheduler was lost") from None


class _Workforce:
    """Counts the workers, and looks at each new one: a chunk would crash one that lacks pilotloop."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads, self._known = client, 0, set[str]()
        self._counted_s, self._seen_s = -COUNT_WORKERS_EVERY_S, time.monotonic()

    def threads(self) -> int:
        now_s = time.monotonic()
        if now_s - self._counted_s >= COUNT_WORKERS_EVERY_S:
            workers = self._client.nthreads()
            self._check(workers.keys() - self._known)
            self._threads, self._counted_s, self._known = sum(workers.values()), now_s, set(workers)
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
        answers = self._client.run(results_digest, workers=list(addresses), on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, str):
                _require_same(answer, results_digest(), address)
            elif not isinstance(answer, OSError):  # which is a worker that has died meanwhile
                raise PilotloopError(f"the worker at {address} cannot run a sweep ({answer}); {SAME_VERSION}")


def _fly_if_same_version(digest: str, table: Row, chunk: Chunk) -> list[Row]:
    """A worker that has just joined may be given a chunk before it has been looked at."""
    from distributed import get_worker

    _require_same(digest, results_digest(), get_worker().address)
    return fly_chunk(table, chunk)


def _require_same(digest: str, other: str, address: str) -> None:
    if digest != other:
        raise PilotloopError(f"the worker at {address} has another version of the equations; {SAME_VERSION}")
