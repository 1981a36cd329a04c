"""How the trained pilot chooses a gain and a lead for a linear loop. docs/model.md gives the reasons.

The choice is the stable one with the least [var(e) + effort · var(ĝ u)] / (1 − the remnant's share), where ĝ
is the loop's gain at 3 rad/s. So effort has no unit, and a loop with twice the gain gets half the stick.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rt_loop.linear.state_space import LinearSystem
from rt_loop.pilots.mcruer import FLAT_PLANT_LAG_S, SLOWEST_FELT_RAD_S, feedback_sign
from rt_loop.signals import ComplexArray, FloatArray

USUAL_CROSSOVER_RAD_S = 3.0
# Levison's ratio of the remnant's power density to the error's variance, −20 dB.
REMNANT_RATIO = 0.01
FASTEST_RAD_S, FREQUENCIES = 60.0, 72
# The loop's gain at the usual crossover, and the shape: from a pure lag at −1 to the longest lead at 1.
LOG_GAINS, SHAPES = np.linspace(np.log(0.02), np.log(4.0), 25), np.linspace(-1, 1, 13)
ZOOMS, ZOOM_POINTS = 11, np.linspace(-1, 1, 7)


def choose(
    flown: LinearSystem, axis: int, hand: Callable[[Any], Any], effort: float, longest_lead_s: float
) -> FloatArray:
    """The weights of the error, of its rate and of the lagged error. `hand(s)` is the delay and the limb.

    Where no choice is stable it gives the longest lead and the usual crossover, and the flight is lost.
    """
    poles = np.linalg.eigvals(flown.A)
    s, spans_rad_s = _nyquist_path(poles)
    at = np.append(s, 1e-9 + 1j * USUAL_CROSSOVER_RAD_S)  # just off the axis, where a plant may have a pole
    sign = feedback_sign(flown)[axis]
    plant = sign * flown.response(at)[:, axis, axis]
    if not (size := abs(plant[-1])) > 1e-12:
        return np.zeros(3)  # this stick does not move this output
    parts = np.array([np.ones_like(at), at, 1 / (FLAT_PLANT_LAG_S * at + 1)])
    # The usual target of the field: sines evenly spaced in log ω, with amplitudes (1 + 0.1s)² / (1 + 0.8s)².
    target = np.abs((1 + 0.1 * s) / (1 + 0.8 * s)) ** 4 * spans_rad_s / np.abs(s)
    unstable_poles = np.count_nonzero((poles.real > 1e-6) & (np.abs(poles) > SLOWEST_FELT_RAD_S))
    plant, arm = plant[:-1] / size, hand(s)
    # Holding a stick is no work: slow stick counts only as far as it keeps the output moving.
    slowness = np.abs(s) / USUAL_CROSSOVER_RAD_S
    work = effort * np.where(slowness < 1, np.minimum(np.abs(plant) * slowness, 1) ** 2, 1)

    def weights(shapes: FloatArray) -> FloatArray:
        direct = np.minimum(1 + shapes, 1) ** 3
        unscaled = np.column_stack([direct, np.maximum(shapes, 0) * longest_lead_s, 1 - direct])
        return unscaled / np.abs(unscaled @ parts[:, -1:])

    def costs(log_gains: FloatArray, shapes: FloatArray) -> FloatArray:
        equalisers = weights(shapes) @ parts[:, :-1]
        pilots = np.exp(log_gains)[:, None, None] * (equalisers * arm)
        returned = 1 + pilots * plant
        error = 1 / (returned.real**2 + returned.imag**2)
        stick = (pilots.real**2 + pilots.imag**2) * error
        # Remnant is noise on the error that has a flat spectrum once it has passed the lead.
        flattened = spans_rad_s / (1 + np.square(np.outer(np.maximum(shapes, 0) * longest_lead_s, s.imag)))
        remnant = REMNANT_RATIO * (stick * (np.abs(plant) ** 2 * flattened)).sum(axis=-1)
        turns = np.angle(returned[..., 1:] / returned[..., :-1])
        circles = np.rint((turns.sum(axis=-1) - np.angle(returned[..., -1])) / np.pi)
        # A sharp turn passes so near −1 that the grid cannot tell on which side.
        is_stable = (circles == unstable_poles) & (np.abs(turns).max(axis=-1) < np.pi / 2) & (remnant < 1)
        return np.where(is_stable, (error + work * stick) @ target / np.maximum(1 - remnant, 1e-9), np.inf)

    log_gain, shape = _least(costs) or (0.0, 1.0)
    return sign * np.exp(log_gain) / size * weights(np.array([shape]))[0]


def _least(costs: Callable[[FloatArray, FloatArray], FloatArray]) -> tuple[float, float] | None:
    """On ever finer grids, since the cost is infinite wherever the loop is unstable."""
    log_gains, shapes = LOG_GAINS, SHAPES
    spans = 1.5 * np.array([LOG_GAINS[1] - LOG_GAINS[0], SHAPES[1] - SHAPES[0]])
    for _ in range(ZOOMS):
        found = costs(log_gains, shapes)
        row, column = np.unravel_index(found.argmin(), found.shape)
        if not np.isfinite(found[row, column]):
            return None
        best = float(log_gains[row]), float(shapes[column])
        log_gains, shapes = best[0] + spans[0] * ZOOM_POINTS, (best[1] + spans[1] * ZOOM_POINTS).clip(-1, 1)
        spans /= 2.5
    return best


def _nyquist_path(poles: Any) -> tuple[ComplexArray, FloatArray]:
    """Round the slow modes, which a pilot trims out, and up the axis. Also each point's span."""
    rad_s = np.geomspace(SLOWEST_FELT_RAD_S, FASTEST_RAD_S, FREQUENCIES)
    for pole in poles[poles.imag > np.maximum(5 * np.abs(poles.real), SLOWEST_FELT_RAD_S)]:
        rad_s = np.union1d(rad_s, pole.imag + max(abs(pole.real), 1e-6) * np.tan(np.linspace(-1.5, 1.5, 24)))
    rad_s = rad_s[rad_s >= SLOWEST_FELT_RAD_S]
    arc = SLOWEST_FELT_RAD_S * np.exp(1j * np.linspace(0, np.pi / 2, 6)[:-1])
    return np.append(arc, 1e-6 + 1j * rad_s), np.append(np.zeros(len(arc)), np.gradient(rad_s))
