"""The built-in spread of pilots, tasks and failures about a scenario's own values, as `--vary` texts."""

import numpy as np

from rt_loop.pilots import PILOTS
from rt_loop.scenario.registry import resolved_pilot
from rt_loop.scenario.schema import Pilot, Scenario
from rt_loop.user_code import is_built_in

TRAINED, CROSS_CHECK = "trained", "adaptive"
# The range of the recorded people whom docs/methods.md credits. What the trained pilot has, it takes to any
# aircraft.
LEAST_EFFORT, MOST_EFFORT = 2, 6
RECORDED_PEOPLE = {
    "pilot.delay_s": "uniform:0.23:0.31",
    "pilot.neuromuscular_rad_s": "uniform:9:13",
    "pilot.neuromuscular_damping": "uniform:0.2:0.5",
    "pilot.effort": f"loguniform:{LEAST_EFFORT}:{MOST_EFFORT}",
    "pilot.longest_lead_s": "uniform:0.7:1.3",
    "pilot.notice_s": "uniform:1:4",
}
# Our choice for the other models: the form of the draw, and its ends as factors on the scenario's value.
PILOT_FACTORS = {
    "delay_s": ("uniform", 0.7, 1.3),
    "lqr_q": ("loguniform", 0.5, 2.0),
    "gamma_2": ("loguniform", 0.5, 2.0),
    "crossover_rad_s": ("uniform", 0.75, 1.25),
    "lead_s": ("uniform", 0.7, 1.3),
    "motor_lag_s": ("uniform", 0.7, 1.3),
}
REMNANT_FACTORS = BIAS_FACTORS = (0.5, 1.5)
# Of the stick's limit, for a pilot who is given none.
USUAL_REMNANT_SHARE = 0.02
# A failure moves by up to this share of its time, and of the gap to the next event on either side.
FAILURE_SHIFT, FAILURE_SHIFT_OF_GAP = 0.2, 0.4
SEEDS = "integer:0:999999999"


def trained_like(pilot: Pilot) -> Pilot:
    """The trained pilot with this one's delay, limb and remnant."""
    kept = {
        "delay_s",
        "remnant_rms_deg_s",
        "remnant_bandwidth_rad_s",
        "neuromuscular_rad_s",
        "neuromuscular_damping",
    }
    return Pilot(model=TRAINED, **pilot.model_dump(include=kept))


def pilot_spread(scenario: Scenario) -> dict[str, str]:
    """Those keys that its pilot model uses, and that are single numbers above 0."""
    if scenario.pilot.model == TRAINED and is_built_in(PILOTS[TRAINED]):
        return dict(RECORDED_PEOPLE)
    pilot, used = resolved_pilot(scenario.pilot), PILOTS[scenario.pilot.model].keys
    return {
        f"pilot.{key}": _text(form, low * value, high * value)
        for key, (form, low, high) in PILOT_FACTORS.items()
        if key in used and isinstance(value := getattr(pilot, key), float) and value > 0
    }


def remnant_spread(scenario: Scenario) -> dict[str, str]:
    usual = scenario.pilot.remnant_rms_deg_s or USUAL_REMNANT_SHARE * np.min(scenario.stick.limit_deg_s)
    low, high = REMNANT_FACTORS
    return {
        key: _text("uniform", low * value, high * value)
        for key, value in _elements("pilot.remnant_rms_deg_s", usual).items()
        if value
    }


def flight_spread(scenario: Scenario) -> dict[str, str]:
    spread = {"pilot.seed": SEEDS} | ({"task.seed": SEEDS} if hasattr(scenario.task, "seed") else {})
    spread |= {"sensors.seed": SEEDS} if scenario.sensors.is_noisy else {}
    spread |= {"aircraft.gust_seed": SEEDS} if scenario.aircraft.gust_rms_ft_s else {}
    events_s = [0.0, *(failure.time_s for failure in scenario.failures), scenario.duration_s]
    for index, failure in enumerate(scenario.failures):
        time_s, others_s = failure.time_s, np.delete(events_s, index + 1)
        shift_s = min(FAILURE_SHIFT * time_s, FAILURE_SHIFT_OF_GAP * np.abs(others_s - time_s).min())
        if shift_s:
            spread[f"failures.{index}.time_s"] = _text("uniform", time_s - shift_s, time_s + shift_s)
        for key, left in _elements(f"failures.{index}.effectiveness", failure.effectiveness).items():
            if half := min(left, 1 - left) / 2:
                spread[key] = _text("uniform", left - half, left + half)
        for key, bias in _elements(f"failures.{index}.bias_deg", failure.bias_deg).items():
            if bias:
                spread[key] = _text("uniform", *sorted(factor * bias for factor in BIAS_FACTORS))
    return spread


def _elements(key: str, value: float | list[float]) -> dict[str, float]:
    if isinstance(value, list):
        return {f"{key}.{index}": one for index, one in enumerate(value)}
    return {key: value}


def _text(form: str, low: float, high: float) -> str:
    return f"{form}:{low:.10g}:{high:.10g}"
