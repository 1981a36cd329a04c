"""How far a task asks the output to move. A flight that moves far more than that has run away."""

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import design
from rt_loop.scenario.schema import Scenario
from rt_loop.scenario.units import unit_of
from rt_loop.settings import each
from rt_loop.signals import FloatArray

PUSH_AT = 0.01 + 1j  # 1 rad/s, just beside any undamped mode there
SAMPLES = 2000
# A seeded task is sampled for at least this long, so that its size hardly depends on the seed.
SEEDED_SPAN_S = 300.0
REMNANT_PEAK_OVER_RMS = 3.0


def task_size(scenario: Scenario) -> FloatArray:
    """For each axis, the target's peak plus how far all else would push the output at 1 rad/s.

    That is the disturbance, the remnant, and the stick that the other axes need for their own targets.
    """
    plant, task = build_plant(scenario.aircraft), scenario.task
    span_s = max(scenario.duration_s, SEEDED_SPAN_S * hasattr(task, "seed"))
    times_s = np.linspace(0, span_s, SAMPLES, endpoint=False)
    target = np.abs(task.target(plant.m, span_s)(times_s)).max(axis=0)
    disturbance = np.abs(task.disturbance(plant.m)(times_s)).max(axis=0)
    push = disturbance + REMNANT_PEAK_OVER_RMS * np.asarray(scenario.pilot.remnant_rms_deg_s)
    if plant.m == 1 and not push.any():
        return target
    try:
        response = np.abs(design(scenario).flown.response(PUSH_AT))
    except InputError:  # a recording opens without its plug-in, and the stick is then taken to set a rate
        response = np.eye(plant.m)
    per_stick = plant.output_scale[:, None] * response / plant.command_scale
    direct, limit = np.diag(per_stick), each(scenario.stick.limit_deg_s, plant.m, "stick.limit_deg_s")
    needed = np.minimum(target / np.maximum(direct, 1e-300), limit)
    size = target + per_stick @ push + (per_stick - np.diag(direct)) @ needed

    # An axis that is only to be held may stray as far as another in its unit is asked to move.
    # If there is none, it may stray as far as the same share of its own stick would take it.
    is_held, units = (target == 0) & (disturbance == 0), np.array([unit_of(name) for name in plant.outputs])
    alike = ((units[:, None] == units) * ~is_held * size).max(axis=1)
    lent = np.where(alike > 0, alike, ((needed + disturbance) / limit).max() * limit * direct)
    return np.where(is_held, np.maximum(size, lent), size)


def keys_that_set_task_size(scenario: Scenario, keys: list[str]) -> list[str]:
    """Those of the varied `keys` for which `task_size` must be worked out again."""
    stems = ["task", "duration_s", "pilot.remnant_rms"]
    is_pushed = np.any(scenario.pilot.remnant_rms_deg_s) or scenario.task.disturbance(1)(np.arange(9.0)).any()
    has_axes = build_plant(scenario.aircraft).m > 1
    stems += ["stick.limit"] * has_axes
    if is_pushed or has_axes or any("disturbance" in key or "remnant_rms" in key for key in keys):
        stems += ["aircraft", "controller.L_", "controller.model"]
    return [key for key in keys if key.startswith(tuple(stems)) and not key.endswith("seed")]
