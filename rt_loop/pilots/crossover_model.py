"""The answer that a pilot aims at, ẋ_m = A_m x_m + B_m r(t − τ): the paper's equation 14."""

from functools import lru_cache

import numpy as np

from rt_loop.kernel.block import Block, delay_line, state
from rt_loop.linear.state_space import over_one_tick
from rt_loop.pilots.design import Design
from rt_loop.signals import FloatArray, Signal


class CrossoverModel(Block):
    def __init__(self, design: Design, delay_s: float) -> None:
        self.A_m_tick, self.B_m_tick = over_a_tick(design)
        self.x_m, self.reaction = state(np.zeros(design.plant.n)), delay_line(design.plant.m, delay_s)

    def step(self, target: Signal) -> Signal:
        """x_m at this tick."""
        x_m = self.x_m
        self.x_m = self.A_m_tick @ x_m + self.B_m_tick @ self.reaction(target)
        return x_m


@lru_cache(maxsize=256)
def over_a_tick(design: Design) -> tuple[FloatArray, FloatArray]:
    return over_one_tick(design.A_m, design.B_m, design.rate_hz)
