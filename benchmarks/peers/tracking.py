"""A compensatory tracking loop, simulated without any of pilotloop's code, and its true margins.

    error → dead zone → gain and delay → + remnant → equalisation and limb → limit → stick → plant → output

Each linear part is discretised by SciPy and stepped at 500 Hz. A flight of 90 s takes a few milliseconds.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy import signal

STEP_S = 0.002


@dataclass(frozen=True)
class Linear:
    """A transfer function. Coefficients run from the highest power of s."""

    numerator: tuple[float, ...]
    denominator: tuple[float, ...] = (1.0,)

    def __mul__(self, other: "Linear") -> "Linear":
        return Linear(
            tuple(np.convolve(self.numerator, other.numerator)),
            tuple(np.convolve(self.denominator, other.denominator)),
        )

    def at(self, frequency_rad_s: np.ndarray | float) -> np.ndarray:
        s = 1j * frequency_rad_s
        return np.polyval(self.numerator, s) / np.polyval(self.denominator, s)

    def stepped(self, method: str) -> np.ndarray:
        """[[A, B], [C, D]] for one step."""
        continuous = signal.tf2ss(self.numerator, self.denominator)
        a, b, c, d, _ = signal.cont2discrete(continuous, STEP_S, method=method)
        return np.ascontiguousarray(np.block([[a, b], [c, d]]))


@dataclass(frozen=True)
class Loop:
    pilot: Linear
    delay_s: float  # A whole number of steps.
    plant: Linear

    def at(self, frequency_rad_s: np.ndarray) -> np.ndarray:
        return (self.pilot * self.plant).at(frequency_rad_s) * np.exp(-1j * frequency_rad_s * self.delay_s)

    def margins(self) -> tuple[float, float, float]:
        """Crossover, phase margin in degrees and gain margin, by a dense search. NaN if there are none."""
        frequency = np.geomspace(0.15, 80, 6000)
        loop = self.at(frequency)
        above, phase = np.abs(loop) > 1, np.degrees(np.unwrap(np.angle(loop)))
        phase -= 360 * (phase[0] > 90)
        crossings = np.flatnonzero(above[:-1] != above[1:])
        turns = np.flatnonzero((phase[:-1] > -180) & (phase[1:] <= -180))
        if not len(turns) or not len(crossings := crossings[crossings < turns[-1]]):
            return np.nan, np.nan, np.nan
        least = crossings[np.argmin(phase[crossings])]
        return frequency[least], 180 + phase[least], 1 / np.abs(loop[turns[-1] :]).max()

    def fly(
        self,
        target: np.ndarray,
        remnant: np.ndarray | float = 0.0,
        disturbance: np.ndarray | float = 0.0,
        pilot_gain: np.ndarray | float = 1.0,
        plant_gain: np.ndarray | float = 1.0,
        dead_zone: float = 0.0,
        limit: float = np.inf,
        added_lead_s: np.ndarray | float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The stick and the output, from rest. Arrays have a value for each step.

        `added_lead_s` multiplies the pilot by 1 + Ts/(1 + 0.1s), which adds about that much lead.
        """
        inputs = np.array(
            np.broadcast_arrays(target, remnant, disturbance, pilot_gain, plant_gain, added_lead_s),
            dtype=float,
        )
        pilot, plant = self.pilot.stepped("bilinear"), self.plant.stepped("bilinear")
        return _fly(pilot, plant, round(self.delay_s / STEP_S), inputs, float(dead_zone), float(limit))


@numba.njit
def _advance(system, state, spare, value):
    state[-1] = value
    for row in range(len(state)):
        spare[row] = 0.0
        for column in range(len(state)):
            spare[row] += system[row, column] * state[column]
    for row in range(len(state)):
        state[row] = spare[row]
    return state[-1]


@numba.njit
def _fly(pilot, plant, delay, inputs, dead_zone, limit):
    count = inputs.shape[1]
    stick, output = np.zeros(count), np.zeros(count)
    of_pilot, of_plant, spare = np.zeros(len(pilot)), np.zeros(len(plant)), np.zeros(len(pilot) + len(plant))
    lagged = 0.0
    for k in range(count):
        seen = inputs[0, k - delay] - output[k - delay] if k >= delay else 0.0
        seen -= min(max(seen, -dead_zone), dead_zone)
        rate = (seen - lagged) / 0.1
        lagged += STEP_S * rate
        seen += inputs[5, k] * rate
        wanted = _advance(pilot, of_pilot, spare, inputs[3, k] * seen + inputs[1, k])
        stick[k] = min(max(wanted, -limit), limit)
        output[k] = _advance(plant, of_plant, spare, inputs[4, k] * (stick[k] + inputs[2, k]))
    return stick, output
