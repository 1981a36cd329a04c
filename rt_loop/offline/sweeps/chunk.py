"""The work that is handed to a core: a few dozen runs in, their scores out."""

import contextlib
import hashlib
from collections.abc import Iterator
from typing import Any

from rt_loop.errors import InputError
from rt_loop.flight.load import varied_loop
from rt_loop.kernel.trace import trace
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.offline.batch import AVX512_LANES, batch_scores
from rt_loop.offline.sweeps.plan import SweepPlan
from rt_loop.offline.workers.digests import results_digest
from rt_loop.pilots.base import Pilot
from rt_loop.plugins.loading import source_of
from rt_loop.plugins.shipping import pack, unpacked
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.registry import CATALOGUES
from rt_loop.scoring.scores import SCORE_NAMES

RESULT_NAMES = ("ticks", *SCORE_NAMES, "diverged", "problem")
_NOT_FLOWN = dict.fromkeys(RESULT_NAMES) | {"ticks": 0, "diverged": False}
# About a quarter of a second's work: long beside handing it over, and little to lose to an interruption.
TICKS_IN_A_CHUNK = 4_000_000
# Whole vectors of runs, and few enough that their blueprints stay cached between checking and flying.
CHUNK_MULTIPLE, LARGEST_CHUNK = AVX512_LANES, 128

# In the table that a worker is given, beside the scenario's own.
PLUGINS_KEY = "plug-ins"

Row = dict[str, Any]
Chunk = list[Row]  # the varied keys of each run


def chunk_size(ticks: int) -> int:
    vectors = max(1, TICKS_IN_A_CHUNK // (ticks * CHUNK_MULTIPLE))
    return min(vectors * CHUNK_MULTIPLE, LARGEST_CHUNK)


def chunks(plan: SweepPlan, first_run: int, size: int) -> Iterator[Chunk]:
    for start in range(first_run, plan.count, size):
        yield [plan.values(run) for run in range(start, min(start + size, plan.count))]


def worker_table(plan: SweepPlan) -> Row:
    """What `fly_chunk` needs beside a chunk."""
    return plan.base.to_dict() | {PLUGINS_KEY: pack(plan.users_blocks())}


def fly_chunk(table: Row, chunk: Chunk) -> list[Row]:
    """Each run's keys and `RESULT_NAMES`. Where the scores are None, "problem" says why."""
    rows, flyable, scenarios, loops = [], [], [], []
    with unpacked(table.get(PLUGINS_KEY)), one_blas_thread():
        base = parse_scenario({key: value for key, value in table.items() if key != PLUGINS_KEY})
        for values in chunk:
            row: Row = values | _NOT_FLOWN
            rows.append(row)
            try:
                scenario, loop = varied_loop(base, values)
            except InputError as problem:
                row["problem"] = "cannot fly: " + " ".join(str(problem).split())
                continue
            flyable.append(row)
            scenarios.append(scenario)
            loops.append(loop)
    for row, scenario, scores in zip(flyable, scenarios, batch_scores(scenarios, loops), strict=True):
        row |= scores
        if row["diverged"]:
            row["problem"] = row["problem"] or f"diverged at {row['ticks'] / scenario.rate_hz:.2f} s"
        elif row["rms_error_deg"] is None:
            row["problem"] = "the scores overflow"
    return rows


def plan_digest(plan: SweepPlan) -> str:
    """`results_digest`, and the digest of each plug-in that the sweep flies."""
    return "+".join([results_digest(), *(_plugin_digest(plan, block) for block in plan.users_blocks())])


def _plugin_digest(plan: SweepPlan, block: Any) -> str:
    """Of its source, and of what it makes of the first run: it may also read a file of weights."""
    digest, role = (
        hashlib.sha256(str(source_of(block)["sha256"]).encode()),
        "pilot" if issubclass(block, Pilot) else "controller",
    )
    name = next(name for name, known in CATALOGUES[role].items() if known is block)
    with contextlib.suppress(InputError):
        loop = varied_loop(plan.base, plan.values(0) | {f"{role}.model": name})[1]
        numbers = [
            f"{number:.9g}" for number in loop.blocks[role].declared.flat
        ]  # the last bits vary by computer
        digest.update(f"{numbers} {trace(loop.structure, 1)}".encode())
    return digest.hexdigest()[:16]
