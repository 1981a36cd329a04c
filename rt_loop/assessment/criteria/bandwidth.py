"""Bandwidth and phase delay (Hoh, Mitchell and Hodgkinson): how quick a pilot can safely be."""

import math

import numpy as np

from rt_loop.assessment.criteria.finding import Finding, Grade
from rt_loop.linear.margins import crossings
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, TransferFunction

KEYS = (
    *("bandwidth_rad_s", "phase_bandwidth_rad_s", "gain_bandwidth_rad_s"),
    *("phase_crossover_rad_s", "phase_delay_s", "phase_rate_deg_hz"),
)
FASTEST_RAD_S = 1e4
RESISTANT_FROM_RAD_S, RESISTANT_BELOW_S, PRONE_ABOVE_S = 1.0, 0.14, 0.2


def bandwidth(pitch: TransferFunction, slowest_rad_s: float = SLOWEST_RAD_S) -> Finding:
    """The highest crossover that leaves 45° of phase margin and 6 dB of gain margin."""
    grid = pitch.frequencies(slowest_rad_s, FASTEST_RAD_S)
    by_phase, at_180 = (crossings(pitch.phase_deg, level, grid, falling=True) for level in (-135, -180))
    if not by_phase and pitch.phase_deg(grid).min() > -135:
        return Finding(
            note="The phase never falls to −135°, so nothing limits the bandwidth. Is a delay missing?"
        )
    values, notes, by_gain, delay_s = dict[str, float](), [], [], 0.0
    if at_180:
        crossover = at_180[0]
        by_gain = crossings(
            pitch.gain_db,
            pitch.gain_db(crossover) + 6,
            np.append(grid[grid < crossover], crossover),
            falling=True,
        )
        delay_s = -math.radians(pitch.phase_deg(2 * crossover) + 180) / (2 * crossover)
        values = {
            "phase_crossover_rad_s": crossover,
            "phase_delay_s": delay_s,
            "phase_rate_deg_hz": 720 * delay_s,
        }
    if not by_phase:
        note = "The phase never falls through −135° from above, so the pilot must always add lead."
        return Finding(values, "poor", "no bandwidth", note)
    values |= {"phase_bandwidth_rad_s": by_phase[0], "bandwidth_rad_s": min(by_phase[:1] + by_gain[:1])}
    if by_gain:
        values["gain_bandwidth_rad_s"] = by_gain[0]
    elif at_180:
        notes.append("No frequency leaves 6 dB of gain margin, so the bandwidth rests on the phase alone.")
    else:
        notes.append("The phase never falls to −180°, so there is no phase delay.")
    if max(len(by_phase), len(at_180), len(by_gain)) > 1:
        notes.append(
            "The response passes one of the criterion's levels more than once. The lowest was taken."
        )
    has_gain_margin = bool(by_gain) or not at_180
    grade: Grade = "fair"
    if delay_s > PRONE_ABOVE_S:
        grade = "poor"
    elif delay_s < RESISTANT_BELOW_S and values["bandwidth_rad_s"] > RESISTANT_FROM_RAD_S and has_gain_margin:
        grade = "good"
    words = {"good": "resists PIO", "fair": "may allow PIO", "poor": "prone to PIO"}[grade]
    return Finding(values, grade, words, " ".join(notes))
