"""Fit the participants side by side, one to a core."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import fmean

from logs.study.analysis.models import ParticipantModel, fit_participant
from logs.study.analysis.trials import Row
from logs.study.schema import Analysis
from rt_loop.errors import InputError
from rt_loop.offline.workers import checked_jobs
from rt_loop.offline.workers.local import LocalWorkers
from rt_loop.pilots import PILOTS
from rt_loop.plugins.shipping import Parcel, pack, unpacked
from rt_loop.scenario.registry import REGISTRY

# Told the participants who are done, their total, and the seconds left, which are None until one is done.
TimeLeft = Callable[[int, int, float | None], None]
USUAL_FIT_S = 120.0


def fit_participants(
    rows: dict[str, list[Row]], data: Path, analysis: Analysis, jobs: int | None, time_left: TimeLeft
) -> Generator[tuple[ParticipantModel, list[Row]], None, None]:
    """In order, each one's model, and their rows with what the model does on each task."""
    jobs, total = min(checked_jobs(jobs), len(rows)), len(rows)
    try:
        parcel = pack([block for table in REGISTRY.values() for block in table.values()])
    except InputError:  # a plug-in that cannot leave this process
        parcel, jobs = None, 1
    tasks = (partial(_fit, parcel, list(PILOTS), code, own, data, analysis) for code, own in rows.items())
    started_s, spent_s = time.monotonic(), list[float]()
    time_left(0, total, None)
    with closing(LocalWorkers(jobs)) as workers:
        for ((model, own, seconds),) in filter(None, workers.fly(tasks, total, USUAL_FIT_S)):
            # One who was refused at once says nothing of how long a fit takes.
            spent_s.append(seconds if model.pilot else 0.0)
            each_s, done = fmean([one for one in spent_s if one] or [0.0]), len(spent_s)
            rounds = math.ceil((total - spent_s.count(0.0)) / jobs)
            left_s = max(each_s * rounds - (time.monotonic() - started_s), 0.0)
            time_left(done, total, left_s if each_s else None)
            yield model, own


def _fit(
    parcel: Parcel | None, rivals: list[str], code: str, rows: list[Row], data: Path, analysis: Analysis
) -> list[tuple[ParticipantModel, list[Row], float]]:
    with unpacked(parcel):
        started_s = time.monotonic()  # the user's blocks stay registered
    return [(fit_participant(code, rows, data, analysis, rivals), rows, time.monotonic() - started_s)]
