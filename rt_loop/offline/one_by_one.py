"""The runs of a batch that have a sampled block, and so cannot fly side by side."""

from typing import Any

import numpy as np

from rt_loop.flight.closed_loop import BATCH_GROUPS, SAMPLED_GROUPS, ClosedLoop
from rt_loop.flight.forcing import Forcing
from rt_loop.flight.stepper import Stepper
from rt_loop.kernel.machine import BLOCK_TICKS
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.endings import End
from rt_loop.scoring.scores import no_scores, signal_scores
from rt_loop.scoring.swings import sampled_ticks
from rt_loop.signals import FloatArray


def samples_alone(scenario: Scenario, loop: ClosedLoop) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    traces, end = _fly(scenario, loop)
    sampled = sampled_ticks(traces["error"].shape[1], scenario.rate_hz)
    return _scores(scenario, traces, end), {group: traces[group][:, sampled] for group in SAMPLED_GROUPS}


def _scores(scenario: Scenario, traces: dict[str, FloatArray], end: End) -> dict[str, Any]:
    """A run that hit the ground or lost its controller counts as diverged, and "problem" says which."""
    ticks = traces["error"].shape[1]
    if ticks == scenario.ticks:
        scored = (traces[group] for group in ("error", "output", "command", "elevator"))
        return {"ticks": ticks, **signal_scores(scenario, *scored)}
    problem = f"at {ticks / scenario.rate_hz:.2f} s {' '.join((end.reason or '').split())}"
    return {"ticks": ticks, **no_scores(diverged=True), **({"problem": problem} if end.reason else {})}


def traces_alone(scenario: Scenario, loop: ClosedLoop) -> dict[str, FloatArray]:
    return _fly(scenario, loop)[0]


def _fly(scenario: Scenario, loop: ClosedLoop) -> tuple[dict[str, FloatArray], End]:
    forcing, kept = Forcing(scenario, loop.inputs), [loop.columns.groups[group] for group in BATCH_GROUPS]
    with Stepper(loop, BLOCK_TICKS, with_twin=False) as stepper:
        stepper.inputs[:, stepper.place["model_share"]] = 1.0
        rows, blocks = np.empty((BLOCK_TICKS, stepper.width)), []
        for first in range(0, scenario.ticks, BLOCK_TICKS):
            count = min(BLOCK_TICKS, scenario.ticks - first)
            forcing.fill(first, stepper.forcing[:count])
            flown = stepper.advance(rows[:count])
            blocks.append(rows[:flown].T[kept])
            if flown < count:
                break
    return dict(zip(BATCH_GROUPS, np.concatenate(blocks, axis=2), strict=True)), stepper.end
