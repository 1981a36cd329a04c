"""The neuromuscular lag between any pilot's intent and the stick: ω² / (s² + 2ζωs + ω²)."""

from typing import Any

import numpy as np

from rt_loop.design import over_one_tick
from rt_loop.parts import Memory, Parts
from rt_loop.scenario.schema import Pilot


def step(g: Memory, s: Memory, intent: Any) -> Any:
    """The hand's mean position over the tick, which a held command stands for best."""
    before = s.limb
    after = g.A_limb_tick @ before + np.outer(g.B_limb_tick, intent)
    s.limb = after
    return 0.5 * (before[0] + after[0])


def response(pilot: Pilot, s: complex) -> complex:
    omega, zeta = pilot.neuromuscular_rad_s, pilot.neuromuscular_damping
    return omega**2 / (s**2 + 2 * zeta * omega * s + omega**2) if omega else 1.0


def parts(pilot: Pilot, axes: int, rate_hz: float) -> Parts:
    omega, zeta = pilot.neuromuscular_rad_s, pilot.neuromuscular_damping
    A = np.array([[0.0, 1.0], [-(omega**2), -2 * zeta * omega]])
    A_tick, B_tick = over_one_tick(A, np.array([[0.0], [omega**2]]), rate_hz)
    return Parts(
        gains={"A_limb_tick": A_tick, "B_limb_tick": B_tick[:, 0]}, state={"limb": np.zeros((2, axes))}
    )
