"""Tell from a flight's scores alone that its output ran away.

The stick's limit turns most instability into a slow, wide swing or a drift. That neither overflows nor
counts as an oscillating stick, so it is measured against the size of the task.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rt_loop.design import design
from rt_loop.scenario.schema import Scenario

# A full reversal of the target that overshoots by 100%, and so never dies away, peaks at 3 times its size.
PEAK_OVER_TASK = 4.0
# An output that mirrors the target is wrong by twice its size.
ERROR_OVER_TASK = 2.0
PUSH_AT = 0.01 + 1j  # 1 rad/s, just beside any undamped mode there
SAMPLES = 2000
# A seeded task is sampled for at least this long, so that its size hardly depends on the seed.
SEEDED_SPAN_S = 300.0
REMNANT_PEAK_OVER_RMS = 3.0


def task_size(scenario: Scenario) -> float:
    """The target's peak, plus how far the disturbance and the remnant would push the output at 1 rad/s."""
    loop, task = design(scenario), scenario.task
    span_s = max(scenario.duration_s, SEEDED_SPAN_S * hasattr(task, "seed"))
    times_s, axes = np.linspace(0, span_s, SAMPLES, endpoint=False), loop.plant.m
    push = np.abs(task.disturbance(axes)(times_s)).max(axis=0)
    push = push + REMNANT_PEAK_OVER_RMS * np.asarray(scenario.pilot.remnant_rms_deg_s)
    response = loop.flown.response(PUSH_AT)
    pushed = loop.plant.output_scale * (np.abs(response) @ (push / loop.plant.command_scale))
    return float((np.abs(task.target(axes, span_s)(times_s)).max(axis=0) + pushed).max())


def keys_that_set_task_size(scenario: Scenario, keys: list[str]) -> list[str]:
    """Those of the varied `keys` for which `task_size` must be worked out again."""
    stems = ["task", "duration_s", "pilot.remnant_rms"]
    is_pushed = np.any(scenario.pilot.remnant_rms_deg_s) or scenario.task.disturbance(1)(np.arange(9.0)).any()
    if is_pushed or any("disturbance" in key or "remnant_rms" in key for key in keys):
        stems += ["aircraft", "controller.L_", "controller.model"]
    return [key for key in keys if key.startswith(tuple(stems)) and not key.endswith(".seed")]


def ran_away(scores: Mapping[str, Any], size: float) -> bool:
    """`size` is the flight's `task_size`. A flight that diverged has no scores to judge."""
    peak, error = scores["peak_pitch_deg"], scores["rms_error_deg"]
    return bool(
        size and peak is not None and (peak > PEAK_OVER_TASK * size or error > ERROR_OVER_TASK * size)
    )
