"""McRuer's quasi-linear pilot, which sees only the error: K (T_L s + 1) / (T_I s + 1) e^(−τs) on each axis.

K is not set but follows from `pilot.crossover_rad_s`: it gives the open loop with the nominal aircraft
a magnitude of 1 there, so the same keys fly any plant.
"""

from typing import Any

import numpy as np

from rt_loop.design import Design
from rt_loop.errors import InputError
from rt_loop.kernel.lanes import clip
from rt_loop.parts import Memory, Parts, Past
from rt_loop.pilots import limb
from rt_loop.scenario.schema import Scenario


def step(g: Memory, s: Memory, past: Past, r: Any, in_control: Any) -> tuple[Any, dict[str, Any]]:
    error = r - s.x_p @ g.C_2
    # The lead-lag by Tustin's rule, in transposed direct form.
    b_0, b_1, a_1 = g.equaliser
    equalised = b_0 * error + s.equaliser_memory
    s.equaliser_memory = b_1 * error - a_1 * equalised
    past.write(y_h=clip(g.K_p * equalised, -g.y_o, g.y_o))
    return past.read("y_h", "reaction"), {}


def parts(scenario: Scenario, design: Design) -> Parts:
    pilot, plant = scenario.pilot, design.plant
    s = 1j * pilot.crossover_rad_s
    aircraft = np.diag(plant.C_2.T @ np.linalg.solve(s * np.eye(plant.n) - design.A_r, design.B_r))
    open_loop = aircraft * (pilot.lead_s * s + 1) / (pilot.lag_s * s + 1)
    if np.abs(open_loop).min() < 1e-12:
        raise InputError(
            f"pilot.model {pilot.model} needs each command to move the output of the same number; "
            "reorder aircraft.C_2"
        )
    # Of the two signs, negative feedback is the one that lags at crossover: its phase is near −90°.
    sign = np.where((open_loop * np.exp(-1j * np.pi / 8)).imag < 0, 1.0, -1.0)
    lead, lag = 2 * scenario.rate_hz * pilot.lead_s, 2 * scenario.rate_hz * pilot.lag_s
    return Parts(
        gains={
            "K_p": sign / np.abs(open_loop * limb.response(pilot, s)),
            "equaliser": np.array([1 + lead, 1 - lead, 1 - lag]) / (1 + lag),
        },
        state={"equaliser_memory": np.zeros(plant.m)},
        remembered={"y_h": plant.m},
    )
