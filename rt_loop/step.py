"""One tick of the whole system. Live flight, simulation, verification, fitting and sweeps all run this.

It knows no clock, file or device. What goes in and out is in display units; `g` (gains) and `s` (state)
are in the plant's own. `rt_loop.kernel` compiles it: `begin_tick`, then `s.substeps` times
`controller.runge_kutta`.
"""

import importlib
from functools import lru_cache
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.controllers import mrac as controller
from rt_loop.design import Design, over_one_tick
from rt_loop.kernel.lanes import clip, where
from rt_loop.kernel.structure import Structure
from rt_loop.parts import Memory, Parts, Past
from rt_loop.pilots import limb
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each


def begin_tick(structure: Structure, g: Memory, s: Memory, past: Past, given: Any) -> dict[str, Any]:
    """Decide the command and return the tick's row. In a batch there is no stick, and the model flies."""
    x_p, x_r, x_m = s.x_p, s.x_r, s.x_m
    share = None if given.stick is None else given.model_share[0]

    r = given.reference * g.per_output_scale
    past.write(r=r)
    pilot = importlib.import_module(structure.pilot)
    hand, pilot_signals = pilot.step(g, s, past, r, None if share is None else share >= 1)
    if structure.has_limb:
        hand = limb.step(g, s, hand)
    # The crossover-reference model: ẋ_m = A_m x_m + B_m r(t − τ).
    s.x_m = g.A_m_tick @ x_m + g.B_m_tick @ past.read("r", "reaction")

    # τ is inside the pilot, so a stick's value acts at once.
    command = model_command = clip(hand * g.command_scale + given.remnant, -g.stick_limit, g.stick_limit)
    if share is not None:
        blend = given.stick + share * (model_command - given.stick)
        command = clip(where(share >= 1, model_command, blend), -g.stick_limit, g.stick_limit)
    arrived = command
    if structure.has_transport_delay:
        past.write(command=command)
        arrived = past.read("command", "transport")
    s.L_r_y = g.L_r @ ((arrived + given.disturbance) * g.per_command_scale)
    s.Lambda = given.effectiveness

    # Once diverged, always diverged: no sub-steps, and the count of ticks stops.
    substeps = where(s.substeps > 0, controller.count_substeps(g, s), 0.0)
    s.substeps = substeps
    s.substep_s = g.tick_s / substeps
    s.ticks_flown = s.ticks_flown + where(substeps > 0, 1.0, 0.0)

    u_p = controller.control(g, s, x_p, s.K_x, s.lambda_1, 0.0, limited=False)
    if structure.has_elevator_limits:
        # Without a rate limit the elevator jumps with the command; with one it is still where it was.
        free = clip(u_p, -g.elevator_limit, g.elevator_limit)
        s.elevator = u_p = np.array(
            [
                where(limit < controller.NO_LIMIT, held, jumped)
                for limit, held, jumped in zip(g.elevator_rate_limit, s.elevator, free, strict=True)
            ]
        )
    flown = {
        "output": x_p @ g.C_2 * g.output_scale,
        "response": x_p @ g.C_1 * g.command_scale,
        "command": command,
        "elevator": u_p * g.input_scale,
    }
    return {
        **vars(given),
        **flown,
        # Where the model flies alone it is its own ghost; otherwise the twin's step overwrites these.
        **{f"ghost_{name}": value for name, value in flown.items()},
        **pilot_signals,
        "time": given.tick / g.rate_hz,
        "error": given.reference - flown["output"],
        "model_command": model_command,
        "crossover_output": x_m @ g.C_2 * g.output_scale,
        "x_p": x_p * g.state_scale,
        "x_r": x_r * g.state_scale,
        "x_m": x_m * g.state_scale,
        "e_1": (x_p - x_r) @ g.C_1 * g.command_scale,
        "K_x": s.K_x,
        "lambda_1": s.lambda_1,
        "clock": np.zeros(3),
    }


def parts(scenario: Scenario, design: Design) -> Parts:
    plant = design.plant
    stick_limit = each(scenario.stick.limit_deg_s, plant.m, "stick.limit_deg_s")
    A_m_tick, B_m_tick = _crossover_model(design, scenario.rate_hz)
    declared = Parts(
        gains={
            "rate_hz": scenario.rate_hz,
            "tick_s": 1 / scenario.rate_hz,
            "C_1": plant.C_1,
            "C_2": plant.C_2,
            "A_m_tick": A_m_tick,
            "B_m_tick": B_m_tick,
            "stick_limit": stick_limit,
            # Rounded up, so that a saturated pilot is recorded at exactly the stick's limit.
            "y_o": np.nextafter(stick_limit / plant.command_scale, np.inf),
            "state_scale": plant.state_scale,
            "input_scale": plant.input_scale,
            "command_scale": plant.command_scale,
            "output_scale": plant.output_scale,
            "per_command_scale": 1 / plant.command_scale,
            "per_output_scale": 1 / plant.output_scale,
        },
        state={"x_m": np.zeros(plant.n), "substeps": 1.0, "ticks_flown": 0.0},
        remembered={"r": plant.m},
        lags_s={"reaction": scenario.pilot.delay_s},
    )
    if scenario.stick.transport_delay_s:
        declared |= Parts(
            remembered={"command": plant.m}, lags_s={"transport": scenario.stick.transport_delay_s}
        )
    return declared


@lru_cache(maxsize=256)
def _crossover_model(design: Design, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    return over_one_tick(design.A_m, design.B_m, rate_hz)
