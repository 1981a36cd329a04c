"""A user's blocks of each kind, which use all that `rt_loop.blocks` exports."""

import numpy as np

from rt_loop.blocks import (
    Applied,
    Controller,
    Design,
    Measured,
    Nominal,
    Pilot,
    SampledController,
    View,
    adaptive_gain,
    array,
    delay_line,
    project,
    projection_bounds,
    recorded,
    register,
    sparse,
    state,
)


@register
class AdaptivePI(Controller):
    name = "released-pi"

    class Keys(Controller.Keys):
        k_i: float = 0.5

    def __init__(self, keys, nominal: Nominal):
        self.k_i, self.C_1 = keys.k_i, sparse(nominal.plant.C_1)
        self.bounds = projection_bounds([0.5, 3.0], 0.05, np.ones(1), "controller.bounds")
        self.k_p, self.integral = adaptive_gain(np.ones(1), self.bounds), state(np.zeros(1))
        self.noted = recorded("rate_error")

    def sample(self, seen: Measured):
        self.noted = seen.command - seen.x_p @ self.C_1

    def control(self, seen: Measured):
        return -array([self.k_p[0] * (seen.command[0] - seen.response[0]) + self.k_i * self.integral[0]])

    def rates(self, seen: Applied):
        error = seen.command - seen.response
        return {"integral": error, "k_p": 0.01 * project(self.k_p, error * error, self.bounds)}


@register
class Soft(Pilot):
    name = "released-soft"

    class Keys(Pilot.Keys):
        gain: float = 0.5

    def __init__(self, keys, design: Design):
        self.gain, self.reaction = keys.gain, delay_line(design.plant.m, keys.delay_s)

    def step(self, seen: View):
        return self.reaction(np.clip(self.gain * seen.error, -3.0, 3.0))


@register
class Damper(SampledController):
    name = "released-damper"
    records = ("integral",)

    def __init__(self, keys, nominal):
        self.step_s, self.integral = 1 / nominal.rate_hz, 0.0

    def control(self, seen):
        error = seen.response[0] - seen.command[0]
        self.integral += self.step_s * error
        return 2 * error + self.integral
