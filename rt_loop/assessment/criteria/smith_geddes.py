"""Smith and Geddes: the phase at the frequency where a pilot would cross over, told from the gain's slope."""

import numpy as np

from rt_loop.assessment.criteria.finding import LEVELS, Finding
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, TransferFunction

KEYS = ("smith_geddes_phase_deg", "smith_geddes_frequency_rad_s", "smith_geddes_slope_db_octave")
SLOPE_AT_RAD_S = np.geomspace(1, 6, 50)
LEVEL_1_TO_DEG, LEVEL_2_TO_DEG, PIO_BEYOND_DEG = -123.0, -148.0, -180.0


def smith_geddes(pitch: TransferFunction) -> Finding:
    slope = float(np.polyfit(np.log2(SLOPE_AT_RAD_S), pitch.gain_db(SLOPE_AT_RAD_S), 1)[0])
    frequency_rad_s = 6 + 0.24 * slope
    if frequency_rad_s < SLOWEST_RAD_S:
        return Finding(
            note=f"The gain falls by {-slope:.0f} dB an octave, too steeply to predict a crossover."
        )
    phase_deg = float(pitch.phase_deg(frequency_rad_s))
    grade, words = LEVELS[1 + (phase_deg < LEVEL_1_TO_DEG) + (phase_deg < LEVEL_2_TO_DEG)]
    values = dict(zip(KEYS, (phase_deg, frequency_rad_s, slope), strict=True))
    return Finding(values, grade, words + ", prone to PIO" * (phase_deg < PIO_BEYOND_DEG))
