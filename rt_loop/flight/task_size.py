"""How far a task asks the output to move. A flight that moves far more than that has run away."""

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import design
from rt_loop.scenario.schema import Scenario

PUSH_AT = 0.01 + 1j  # 1 rad/s, just beside any undamped mode there
SAMPLES = 2000
# A seeded task is sampled for at least this long, so that its size hardly depends on the seed.
SEEDED_SPAN_S = 300.0
REMNANT_PEAK_OVER_RMS = 3.0


def task_size(scenario: Scenario) -> float:
    """The target's peak, plus how far the disturbance and the remnant would push the output at 1 rad/s."""
    plant, task = build_plant(scenario.aircraft), scenario.task
    span_s = max(scenario.duration_s, SEEDED_SPAN_S * hasattr(task, "seed"))
    times_s = np.linspace(0, span_s, SAMPLES, endpoint=False)
    push = np.abs(task.disturbance(plant.m)(times_s)).max(axis=0)
    push = push + REMNANT_PEAK_OVER_RMS * np.asarray(scenario.pilot.remnant_rms_deg_s)
    try:
        response = design(scenario).flown.response(PUSH_AT) if push.any() else np.eye(plant.m)
    except InputError:  # a recording opens without its plug-in, and the stick is then taken to set a rate
        response = np.eye(plant.m)
    pushed = plant.output_scale * (np.abs(response) @ (push / plant.command_scale))
    return float((np.abs(task.target(plant.m, span_s)(times_s)).max(axis=0) + pushed).max())


def keys_that_set_task_size(scenario: Scenario, keys: list[str]) -> list[str]:
    """Those of the varied `keys` for which `task_size` must be worked out again."""
    stems = ["task", "duration_s", "pilot.remnant_rms"]
    is_pushed = np.any(scenario.pilot.remnant_rms_deg_s) or scenario.task.disturbance(1)(np.arange(9.0)).any()
    if is_pushed or any("disturbance" in key or "remnant_rms" in key for key in keys):
        stems += ["aircraft", "controller.L_", "controller.model"]
    return [key for key in keys if key.startswith(tuple(stems)) and not key.endswith(".seed")]
