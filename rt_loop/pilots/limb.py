"""The neuromuscular lag between any pilot's intent and the stick: ω² / (s² + 2ζωs + ω²)."""

from typing import Any

import numpy as np

from rt_loop.kernel.block import Block, state
from rt_loop.linear.state_space import over_one_tick
from rt_loop.pilots.base import Pilot
from rt_loop.pilots.design import Design
from rt_loop.signals import Signal


class Limb(Block):
    def __init__(self, keys: Pilot.Keys, design: Design) -> None:
        omega, zeta = keys.neuromuscular_rad_s, keys.neuromuscular_damping
        A = np.array([[0.0, 1.0], [-(omega**2), -2 * zeta * omega]])
        A_tick, B_tick = over_one_tick(A, np.array([[0.0], [omega**2]]), design.rate_hz)
        self.A_limb_tick, self.B_limb_tick = A_tick, B_tick[:, 0]
        self.limb = state(np.zeros((2, design.plant.m)))

    def step(self, intent: Signal) -> Signal:
        """The hand's mean position over the tick, which a held command stands for best."""
        before = self.limb
        self.limb = after = self.A_limb_tick @ before + np.outer(self.B_limb_tick, intent)
        return 0.5 * (before[0] + after[0])


def response(keys: Pilot.Keys, s: Any) -> Any:
    omega, zeta = keys.neuromuscular_rad_s, keys.neuromuscular_damping
    return omega**2 / (s**2 + 2 * zeta * omega * s + omega**2) if omega else 1.0
