"""Classical Runge-Kutta in as many sub-steps as the fastest mode needs, for any blocks' states."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from rt_loop.kernel.block import Block, state
from rt_loop.kernel.lanes import clip, where
from rt_loop.kernel.traced_block import Memory
from rt_loop.signals import Signal

# RK4 is stable up to 2.8 rad of the fastest mode in a step; at 0.3 it loses 5e-6 of the amplitude in each.
RAD_PER_SUBSTEP = 0.3
STABLE_RAD_PER_SUBSTEP = 2.0
# This bounds a tick's cost, to about 1% of real time on the 747, whatever the loop rate.
SHORTEST_SUBSTEP_S = 1e-5
# A measured mode is forgotten over this time, and may seem to quicken by this factor in one sub-step.
MEASURED_MEMORY_S, MEASURED_GROWTH = 0.25, 4.0
PROBE_S = 1e-4

# For each block's memory, a value for each of its continuous states.
States = dict[Memory, Mapping[str, Signal]]
# From states, where they differ from those stored, and the time since the start of the step, to derivatives.
Slopes = Callable[[States, Signal], States]


class Integrator(Block):
    """For blocks that give no bound on their fastest mode, it measures that mode, from `least_rad_s` up."""

    def __init__(self, rate_hz: float, least_rad_s: float | None) -> None:
        self.tick_s = 1 / rate_hz
        self.most_substeps = float(math.ceil(self.tick_s / SHORTEST_SUBSTEP_S))
        self.substeps, self.substep_s, self.ticks_flown = state(1.0), state(self.tick_s), state(0.0)
        self.measures = least_rad_s is not None
        if least_rad_s is not None:
            self.least_rad_s, self.measured_rad_s = least_rad_s, state(least_rad_s)

    def plan(self, fastest_squared: Signal, corners_squared: Signal, is_bounded: Signal) -> Signal:
        """The sub-steps of this tick, from squared bounds in rad/s. 0 once the flight has diverged."""
        stiffest = (STABLE_RAD_PER_SUBSTEP / SHORTEST_SUBSTEP_S) ** 2
        sound = (self.substeps > 0) & (fastest_squared < stiffest) & is_bounded  # false for a NaN
        rad_s = np.sqrt(fastest_squared + corners_squared)
        if self.measures:
            rad_s = np.maximum(rad_s, self.measured_rad_s)
        count = np.ceil(rad_s * self.tick_s * (1 / RAD_PER_SUBSTEP))
        self.substeps = substeps = where(sound, clip(count, 1.0, self.most_substeps), 0.0)
        self.substep_s = self.tick_s / substeps
        self.ticks_flown = self.ticks_flown + where(substeps > 0, 1.0, 0.0)
        return substeps

    def length_s(self, substep: Signal) -> Signal:
        """A lane that needs fewer sub-steps than its neighbours takes the rest with no length."""
        return self.substep_s if substep.width == 1 else where(substep < self.substeps, self.substep_s, 0.0)

    def probe(self, slopes: Slopes) -> Signal:
        """The squared speed of the fastest mode that this tick's command stirs, before any step shows it.

        Two nudges along the motion give J² ẋ for the Jacobian J, which is −ω² ẋ in an oscillation.
        """
        at_start = slopes({}, self.tick_s)
        start = _each(lambda memory, name: memory.load(name), at_start)

        def change(along: States) -> States:
            nudged = _each(lambda memory, name: start[memory][name] + PROBE_S * along[memory][name], start)
            there = slopes(nudged, self.tick_s)
            return _each(lambda memory, name: there[memory][name] - at_start[memory][name], start)

        x, x_dot, twice = map(_flat, (start, at_start, change(change(at_start))))
        at_rest = 1e-12 * (x @ x) + 1e-200  # there only rounding moves
        return np.maximum(
            0.0, np.sqrt(twice @ twice / (x_dot @ x_dot + at_rest)) * PROBE_S**-2
        )  # 0 for a NaN

    def advance(self, slopes: Slopes, h: Signal) -> None:
        """One step of `h` seconds."""

        def moved(by: States, by_s: Signal) -> States:
            return _each(
                lambda memory, name: memory.bounded(name, start[memory][name] + by_s * by[memory][name]), by
            )

        k_1 = slopes({}, 0.0)
        start = _each(lambda memory, name: memory.load(name), k_1)
        k_2 = slopes(moved(k_1, 0.5 * h), 0.5 * h)
        k_3 = slopes(moved(k_2, 0.5 * h), 0.5 * h)
        k_4 = slopes(moved(k_3, h), h)
        for memory, names in k_1.items():
            for name in names:
                a, b, c, d = (k[memory][name] for k in (k_1, k_2, k_3, k_4))
                memory.assign(name, start[memory][name] + h * (1 / 6) * (a + 2.0 * (b + c) + d))
        if self.measures:
            self._measure(h, *map(_flat, (start, k_1, k_2, k_3)))

    def _measure(self, h: Signal, start: Signal, k_1: Signal, k_2: Signal, k_3: Signal) -> None:
        """The second and third stages lie h (k_2 − k_1) / 2 apart, so their slopes show the fastest mode."""
        apart, turned, before = 0.5 * h * (k_2 - k_1), k_3 - k_2, self.measured_rad_s
        rounding = 1e-24 * (start @ start) + 1e-200
        seen = np.sqrt(turned @ turned / (apart @ apart + rounding))
        seen = np.minimum(seen, MEASURED_GROWTH * RAD_PER_SUBSTEP / h)
        kept = np.maximum(before * (1 - h * (1 / MEASURED_MEMORY_S)), self.least_rad_s)
        self.measured_rad_s = where(h > 0, np.maximum(kept, seen), before)


def _each(compute: Callable[[Memory, str], Signal], like: States) -> States:
    return {memory: {name: compute(memory, name) for name in names} for memory, names in like.items()}


def _flat(states: States) -> Signal:
    return np.concatenate([np.ravel(value) for values in states.values() for value in values.values()])
