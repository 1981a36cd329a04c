"""Tracking runs of linear loops whose truth is known, simulated with python-control and SciPy."""

from dataclasses import dataclass

import control
import numpy as np
from scipy import signal

from logs.analysis.frequency import TrackingRun

RATE_HZ = 100
WINDOW_S = 81.92
TARGET_CYCLES = [6, 13, 27, 41, 53, 73, 103, 139, 194, 229]
DISTURBANCE_CYCLES = [5, 11, 23, 37, 51, 71, 101, 137, 171, 226]
s = control.tf("s")
LIMB = 1 / (s**2 / 11**2 + 2 * 0.3 * s / 11 + 1)


@dataclass
class Loop:
    pilot: control.TransferFunction
    delay_s: float
    plant: control.TransferFunction

    def delayed_pilot(self):
        return self.pilot * control.tf(*control.pade(self.delay_s, 6))

    def crossover_and_margin(self):
        _, margins, _, _, crossovers, _ = control.stability_margins(self.delayed_pilot() * self.plant, True)
        return crossovers[0], margins[0]

    def fly(self, time_s, target=None, disturbance=None, remnant=0.0, seed=0, at="input", gain=1.0):
        """`remnant` is the RMS of low-pass noise added to the stick."""
        nothing = np.zeros_like(time_s)
        added = nothing if disturbance is None else gain * disturbance
        at_input, at_output = (added, nothing) if at == "input" else (nothing, added)
        noise = remnant * low_pass_noise(time_s, 8, seed)
        demand = (nothing if target is None else target) - at_output
        pilot, plant = self.delayed_pilot(), self.plant
        stick = respond(control.feedback(pilot, plant), demand) + noise
        stick -= respond(control.feedback(pilot * plant), noise + at_input)
        output = respond(control.feedback(pilot * plant), demand) + at_output
        output += respond(control.feedback(plant, pilot), noise + at_input)
        return TrackingRun(time_s, target=target, output=output, stick=stick, disturbance=disturbance)


RATE_CONTROL = Loop(2.0 * LIMB, 0.2, 1 / s)
ACCELERATION_CONTROL = Loop(0.45 * (1.1 * s + 1) * LIMB, 0.25, 4 / (s * (s + 0.5)))
POINTER = Loop(3.0 / (s + 0.3), 0.22, control.tf(1, 1))


def respond(system, values):
    """The exact answer to the band-limited signal, from rest."""
    size = 1 << (2 * len(values)).bit_length()
    frequency = 2 * np.pi * np.fft.rfftfreq(size, 1 / RATE_HZ)
    return np.fft.irfft(np.fft.rfft(values, size) * system(1j * frequency + 1e-9))[: len(values)]


def times(duration_s=90.0):
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


def sines(time_s, cycles=TARGET_CYCLES, window_s=WINDOW_S, seed=1):
    frequency = 2 * np.pi * np.array(cycles) / window_s
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(cycles))
    amplitudes = 0.04 + 0.8 / (1 + frequency**2)
    return np.sin(np.outer(time_s, frequency) + phases) @ amplitudes * np.minimum(time_s / 3, 1)


def low_pass_noise(time_s, corner_rad_s, seed):
    white = np.random.default_rng([seed, 7]).standard_normal(len(time_s))
    noise = signal.sosfilt(signal.butter(2, corner_rad_s / (2 * np.pi), fs=RATE_HZ, output="sos"), white)
    return noise / noise.std()


def steps(time_s, seed=0):
    random = np.random.default_rng(seed)
    switches = np.cumsum(random.uniform(2, 6, len(time_s) // RATE_HZ))
    return np.append(0, random.uniform(-1, 1, len(switches)))[np.searchsorted(switches, time_s)]
