"""The plant, ẋ_p = A_p x_p + B_p Λ δ with y_1 = C_1ᵀ x_p and y_2 = C_2ᵀ x_p (paper, section 3).

This is what controllers and pilots are designed on; `dynamics` flies it. The step computes in the units of
the matrices. A scale is the number of display units in one of them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from rt_loop.aircraft.b747 import as_747
from rt_loop.aircraft.keys import JSBSIM_DEFAULTS, PlantKeys
from rt_loop.aircraft.transfer_function import TransferFunction, parse_transfer_function
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError
from rt_loop.scenario.limits import MAX_INPUTS, MAX_STATES
from rt_loop.settings import each, matrix

# What a transfer function passes straight through has no state. State feedback sees it through this lag.
SENSED_RAD_S = 20.0
_KEYS = set(PlantKeys.model_fields)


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
    transfer_function: TransferFunction | None = None

    @property
    def n(self) -> int:
        return len(self.states)

    @property
    def m(self) -> int:
        return len(self.inputs)

    @property
    def B_flown(self) -> FloatArray:
        """B_p as the aircraft has it, which a design on another aircraft's matrices does not know."""
        return self.B_p


def build_plant(settings: PlantKeys) -> Plant:
    """Equal settings give the same object, so that what is designed for a plant can be cached by it."""
    return _build_plant(settings.model_dump_json(include=_KEYS))


@lru_cache(maxsize=64)
def _build_plant(settings_json: str) -> Plant:
    settings = PlantKeys.model_validate_json(settings_json)
    if settings.model == "jsbsim":
        from rt_loop.aircraft.jsbsim.plant import JsbsimPlant  # which is a `Plant`

        return JsbsimPlant(settings)
    if misplaced := [key for key in JSBSIM_DEFAULTS if getattr(settings, key) is not None]:
        raise InputError(
            f'aircraft.{misplaced[0]} is only for JSBSim; set aircraft.model = "jsbsim", or remove it'
        )
    if settings.transfer_function is not None:
        return _from_transfer_function(settings)
    is_747 = settings.model != "custom"
    if is_747:
        settings = as_747(settings)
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


def _from_transfer_function(settings: PlantKeys) -> Plant:
    allowed = {"model", "transfer_function", "linear_range_deg"}
    if others := sorted(settings.model_dump(exclude_defaults=True).keys() - allowed):
        raise InputError(
            f"aircraft.{others[0]} cannot be given with aircraft.transfer_function; keep one of them"
        )
    transfer = parse_transfer_function(settings.transfer_function or "")
    system = transfer.realise(derivative_unit_rad_s(transfer))
    A, B, C = system.A, system.B, system.C.T
    if system.D.any():
        A, B, C = (
            scipy.linalg.block_diag(A, -SENSED_RAD_S),
            np.vstack([B, SENSED_RAD_S * system.D]),
            np.vstack([C, 1.0]),
        )
    one = np.ones(1)
    return Plant(
        A_p=A,
        A_n=A,
        B_p=B,
        C_1=A.T @ C,
        C_2=C,
        states=_names(None, len(A), "states"),
        inputs=["elevator_deg"],
        commands=["command_deg_s"],
        responses=["pitch_rate_deg_s"],
        outputs=["pitch_deg"],
        state_scale=np.ones(len(A)),
        input_scale=one,
        command_scale=one,
        output_scale=one,
        short_period=list(range(len(A))),
        linear_range=settings.linear_range_deg,
        is_747=False,
        transfer_function=transfer,
    )


def derivative_unit_rad_s(transfer: TransferFunction) -> float:
    return max(1.0, transfer.fastest_rad_s)


def _sizes(settings: PlantKeys) -> tuple[int, int]:
    for key in ("A_p", "B_p", "C_1", "C_2"):
        if getattr(settings, key) is None:
            raise InputError(
                f"aircraft.{key} is missing; a custom aircraft needs A_p, B_p, C_1 and C_2, "
                "or a transfer_function"
            )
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
