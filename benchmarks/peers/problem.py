"""The numbers that both peers fly. They are worked out beforehand, so a peer pays only for its ticks."""

from typing import NamedTuple

import numpy as np

from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.forcing import Forcing
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray
from rt_loop.step import FORCING_GROUPS


class Gains(NamedTuple):
    """Named as in the MRAC and the adaptive pilot; the adaptive gains are initial."""

    A_p: FloatArray
    B_p: FloatArray
    A_r: FloatArray
    L_r: FloatArray
    L_r_inverse: FloatArray
    C_2: FloatArray
    P_1_B_p: FloatArray
    P_2_B_p: FloatArray
    theta_r: FloatArray
    A_m_tick: FloatArray
    B_m_tick: FloatArray
    B_p_tick: FloatArray
    y_o: FloatArray
    output_scale: FloatArray
    Phi_1: FloatArray
    Phi_2: FloatArray
    gamma_phi1: FloatArray
    lambda_1_bounds: FloatArray
    lambda_2_bounds: FloatArray
    lambda_3_bounds: FloatArray
    Phi_1_bounds: FloatArray
    Phi_2_bounds: FloatArray
    gamma_x: float
    gamma_lambda: float
    gamma_2: float
    gamma_3: float
    gamma_phi2: float
    node_weight_s: float
    tick_s: float


class Problem(NamedTuple):
    gains: Gains
    node_ticks: int  # whole, where pilotloop also pays for interpolating between ticks
    reference: FloatArray  # ticks × inputs, in the plant's own units
    effectiveness: FloatArray


def pose(scenario: Scenario) -> Problem:
    designed = closed_loop(scenario)
    constants = {name.split(".", 1)[-1]: value for name, value in designed.constants.items()}
    values = [constants[name] for name in Gains._fields]
    gains = Gains(*(np.ascontiguousarray(value) if value.ndim else float(value) for value in values))
    axes = designed.inputs
    rows = np.empty((scenario.ticks, len(FORCING_GROUPS) * axes))
    Forcing(scenario, axes).fill(0, rows)
    place = closed_loop(scenario).wanted.input_slices
    return Problem(
        gains,
        round(gains.node_weight_s * scenario.rate_hz),
        rows[:, place["reference"]] / gains.output_scale,
        rows[:, place["effectiveness"]].copy(),
    )
