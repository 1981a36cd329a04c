"""Share work among the cores of this computer, or the workers of a Dask cluster."""

from collections.abc import Callable

from rt_loop.errors import InputError
from rt_loop.offline.workers.cluster import ClusterWorkers
from rt_loop.offline.workers.local import MAX_JOBS, LocalWorkers, usable_cores

# Told the runs done and their total, several times a second. An exception from it ends the work cleanly.
Progress = Callable[[int, int], None]
Workers = LocalWorkers | ClusterWorkers


def start_workers(jobs: int | None, scheduler: str | None = None) -> Workers:
    """Whoever is to fly, from the options `--jobs` and `--scheduler`. The caller closes them."""
    if scheduler is None:
        return LocalWorkers(checked_jobs(jobs))
    if jobs is not None:
        raise InputError("--jobs counts this computer's cores, and --scheduler uses none; give one of them")
    return ClusterWorkers(scheduler)


def checked_jobs(jobs: int | None) -> int:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs must be from 1 to {MAX_JOBS}; leave it out to use every core")
    return jobs or usable_cores()
