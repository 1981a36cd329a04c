"""The plant, ẋ_p = A_p x_p + B_p Λ u_p with y_1 = C_1ᵀ x_p and y_2 = C_2ᵀ x_p (paper, section 3).

The 747 is section 5's: level at 40,000 ft and 774 ft/s. Its states are in ft/s, ft/s, crad/s and crad,
and its elevator is in crad. The learning rates hold only in those units, so the step computes in them.
A scale is the number of display units in one of them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError
from rt_loop.scenario.limits import MAX_INPUTS, MAX_STATES
from rt_loop.scenario.schema import Aircraft
from rt_loop.settings import each, matrix

DEG_PER_CRAD = math.degrees(0.01)

B747 = Aircraft(
    A_n=[
        [-0.0030, 0.0390, 0.0, -0.3220],
        [-0.0650, -0.3190, 7.7400, 0.0],
        [0.0200, -0.1010, -0.4290, 0.0],
        [0.0, 0.0, 1.0, 0.0],
    ],
    A_p=[
        [-0.0029, 0.0389, -0.0047, -0.3220],
        [-0.0661, -0.3171, 7.8254, 0.0008],
        [0.0129, -0.0888, 0.1210, 0.0051],
        [0.0, 0.0, 1.0, 0.0],
    ],
    B_p=[0.0100, -0.1800, -1.1600, 0.0],
    C_1=[0.0, 0.0, 1.0, 0.0],
    C_2=[0.0, 0.0, 0.0, 1.0],
    states=["forward_speed_ft_s", "heave_speed_ft_s", "pitch_rate_deg_s", "pitch_deg"],
    inputs=["elevator_deg"],
    commands=["command_deg_s"],
    state_scale=[1.0, 1.0, DEG_PER_CRAD, DEG_PER_CRAD],
    input_scale=DEG_PER_CRAD,
    short_period_states=["heave_speed_ft_s", "pitch_rate_deg_s"],
    linear_range_deg=20.0,
)
# The paper's text gives A_p these eigenvalues; its printed matrix does not have them.
UNSTABLE_POLES_RAD_S = [0.1, 0.2, 0.3, 0.4]


@dataclass(frozen=True, eq=False)
class Plant:
    A_p: FloatArray
    A_n: FloatArray
    B_p: FloatArray
    C_1: FloatArray
    C_2: FloatArray
    states: list[str]
    inputs: list[str]
    commands: list[str]
    responses: list[str]  # y_1, which the controller makes follow the command
    outputs: list[str]  # y_2, which the pilot makes follow the target
    state_scale: FloatArray
    input_scale: FloatArray
    command_scale: FloatArray
    output_scale: FloatArray
    short_period: list[int]
    linear_range: float | None
    is_747: bool

    @property
    def n(self) -> int:
        return len(self.states)

    @property
    def m(self) -> int:
        return len(self.inputs)


def build_plant(settings: Aircraft) -> Plant:
    """Equal settings give the same object, so that what is designed for a plant can be cached by it."""
    return _build_plant(settings.model_dump_json(exclude={"elevator_limit_deg", "elevator_rate_limit_deg_s"}))


@lru_cache(maxsize=64)
def _build_plant(settings_json: str) -> Plant:
    settings = Aircraft.model_validate_json(settings_json)
    is_747 = settings.model != "custom"
    if is_747:
        settings = _as_747(settings)
    n, m = _sizes(settings)
    C_1 = matrix(settings.C_1, (n, m), "aircraft.C_1", "states × inputs")
    C_2 = matrix(settings.C_2, (n, m), "aircraft.C_2", "states × inputs")
    states = _names(settings.states, n, "states")
    state_scale = each(settings.state_scale or 1.0, n, "aircraft.state_scale", "state")
    responses, command_scale = _picked(C_1, states, state_scale, "response")
    outputs, output_scale = _picked(C_2, states, state_scale, "output")
    if unknown := set(settings.short_period_states or []) - set(states):
        raise InputError(f"aircraft.short_period_states has {sorted(unknown)}; use names from {states}")
    return Plant(
        A_p=matrix(settings.A_p, (n, n), "aircraft.A_p", "states × states"),
        A_n=matrix(settings.A_n or settings.A_p, (n, n), "aircraft.A_n", "states × states"),
        B_p=matrix(settings.B_p, (n, m), "aircraft.B_p", "states × inputs"),
        C_1=C_1,
        C_2=C_2,
        states=states,
        inputs=_names(settings.inputs, m, "inputs"),
        commands=_names(settings.commands, m, "commands"),
        responses=responses,
        outputs=outputs,
        state_scale=state_scale,
        input_scale=each(settings.input_scale or 1.0, m, "aircraft.input_scale"),
        command_scale=command_scale,
        output_scale=output_scale,
        short_period=[states.index(name) for name in settings.short_period_states or states],
        linear_range=settings.linear_range_deg,
        is_747=is_747,
    )


def _as_747(settings: Aircraft) -> Aircraft:
    given = settings.model_dump(exclude_defaults=True, exclude={"model"})
    if fixed := sorted(given.keys() - {"A_p", "linear_range_deg"}):
        raise InputError(f'aircraft.{fixed[0]} is fixed on a 747; set aircraft.model = "custom" to give it')
    if settings.model == "b747-nominal":
        given.setdefault("A_p", B747.A_n)
    if settings.model == "b747-unstable":
        A_n, B_p = np.array(B747.A_n), np.array(B747.B_p)
        given.setdefault("A_p", (A_n - np.outer(B_p, _placing_gain(A_n, B_p))).tolist())
    return B747.model_copy(update=given)


def _placing_gain(A_n: FloatArray, B_p: FloatArray) -> FloatArray:
    """Ackermann's formula. Importing scipy.signal for `place_poles` would add half a second to take-off."""
    powers = [np.linalg.matrix_power(A_n, power) for power in range(len(A_n) + 1)]
    controllability = np.column_stack([power @ B_p for power in powers[:-1]])
    polynomial = np.tensordot(np.poly(UNSTABLE_POLES_RAD_S)[::-1], powers, axes=1)
    return np.linalg.solve(controllability, polynomial)[-1].astype(float)


def _sizes(settings: Aircraft) -> tuple[int, int]:
    for key in ("A_p", "B_p", "C_1", "C_2"):
        if getattr(settings, key) is None:
            raise InputError(f"aircraft.{key} is missing; a custom aircraft needs A_p, B_p, C_1 and C_2")
    n = len(settings.A_n or settings.A_p or [])
    B_p = np.array(settings.B_p)
    m = B_p.shape[1] if B_p.ndim == 2 else 1
    if n > MAX_STATES:
        raise InputError(f"aircraft.A_p has {n} states, past the limit of {MAX_STATES}; reduce the model")
    if m > min(n, MAX_INPUTS):
        raise InputError(
            f"aircraft.B_p has {m} columns, past the limit of {min(n, MAX_INPUTS)} inputs; "
            "give it a row for each state and a column for each input"
        )
    return n, m


def _names(given: list[str] | None, count: int, key: str) -> list[str]:
    if given is None:
        return [f"{key[:-1]}_{number}" for number in range(1, count + 1)]
    if len(given) != count:
        raise InputError(f"aircraft.{key} has {len(given)} names; give {count}")
    return given


def _picked(C: FloatArray, states: list[str], scale: FloatArray, stem: str) -> tuple[list[str], FloatArray]:
    """An output that is just one state takes that state's name and unit."""
    names, scales = [], []
    for number, column in enumerate(C.T, start=1):
        state = int(column.argmax())
        is_state = np.count_nonzero(column) == 1 and column[state] == 1
        names.append(states[state] if is_state else f"{stem}_{number}")
        scales.append(scale[state] if is_state else 1.0)
    return names, np.array(scales)
