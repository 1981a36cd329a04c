"""Neal and Smith (1970): the lead that a pilot needs for a required bandwidth, and the resonance left.

The pilot is K e^(−0.3 s) (T_1 s + 1)/(T_2 s + 1): a pure lead, or a lag-lead centred on the bandwidth.
The closed loop lags by 90° at the bandwidth, and droops by no more than 3 dB below it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rt_loop.assessment.criteria.finding import LEVELS, Finding
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

KEYS = ("neal_smith_peak_db", "neal_smith_lead_deg", "neal_smith_droop_db")
DEFAULT_BANDWIDTH_RAD_S = 3.0
PILOT_DELAY_S, MOST_DROOP_DB, MOST_LEAD_DEG = 0.3, -3.0, 89.0
FASTEST_RAD_S = 200.0
SEARCH_POINTS_PER_DECADE, PEAK_POINTS_PER_DECADE = 100, 1000
# Among pilots whose peaks are all but equal, this prefers the one who compensates least.
DB_PER_DEG_OF_LEAD = 1e-3
# The tops of the levels, as the pilot's lead in degrees and the peak in dB.
LEVEL_1_TOP = ((-30, -15, 30, 45, 90), (-5, 3, 3, 2, -17))
LEVEL_2_TOP = ((-30, 90), (12.19, 5.44))


def neal_smith(
    pitch: TransferFunction,
    bandwidth_rad_s: float = DEFAULT_BANDWIDTH_RAD_S,
    slowest_rad_s: float = SLOWEST_RAD_S,
) -> Finding:
    lag_deg = float(pitch.phase_deg(bandwidth_rad_s) - np.degrees(PILOT_DELAY_S * bandwidth_rad_s))
    # A closed loop can lag by 90° only where the open loop lags by 90° to 180°.
    low, high = max(-180 - lag_deg, -MOST_LEAD_DEG), min(-90 - lag_deg, MOST_LEAD_DEG)
    unreached = f"No pilot of this form reaches {bandwidth_rad_s:g} rad/s"
    if low >= high:
        if lag_deg > -90:
            return Finding(note=f"{unreached}: the response leads, unlike an aircraft's attitude.")
        note = f"{unreached}: it would take more than {MOST_LEAD_DEG:g}° of lead. Try a lower bandwidth."
        return Finding({}, "poor", "bandwidth out of reach", note)

    closed_loops = _closing(pitch, bandwidth_rad_s, lag_deg, slowest_rad_s, SEARCH_POINTS_PER_DECADE)
    for count in (41, 11, 11):
        leads_deg = np.linspace(low, high, count + 2)[1:-1]
        peaks_db, droops_db = closed_loops(leads_deg)
        cost = np.where(droops_db >= MOST_DROOP_DB, peaks_db + DB_PER_DEG_OF_LEAD * np.abs(leads_deg), np.inf)
        best, step = int(cost.argmin()), leads_deg[1] - leads_deg[0]
        if cost[best] == np.inf:
            note = f"{unreached} with a stable loop that droops by less than 3 dB. Try another bandwidth."
            return (
                Finding({}, "poor", "bandwidth out of reach", note) if lag_deg < -90 else Finding(note=note)
            )
        low, high = leads_deg[best] - step, leads_deg[best] + step
    lead_deg = float(leads_deg[best])
    closely = _closing(pitch, bandwidth_rad_s, lag_deg, slowest_rad_s, PEAK_POINTS_PER_DECADE)
    (peak_db,), (droop_db,) = closely(leads_deg[best : best + 1])
    if peak_db == np.inf:
        return Finding({}, "poor", "bandwidth out of reach", f"{unreached} but on the edge of instability.")
    level = 1 + sum(bool(peak_db > np.interp(lead_deg, *top)) for top in (LEVEL_1_TOP, LEVEL_2_TOP))
    note = ""
    if not LEVEL_2_TOP[0][0] <= lead_deg < MOST_LEAD_DEG - 0.5:
        note = "The pilot's lead is at or past the edge of the published chart, so the level is a guess."
    return Finding(dict(zip(KEYS, (peak_db, lead_deg, droop_db), strict=True)), *LEVELS[level], note)


def _closing(
    pitch: TransferFunction, bandwidth_rad_s: float, lag_deg: float, slowest_rad_s: float, per_decade: int
) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """From leads to the peak and the droop of each. An unstable loop has an infinite peak."""
    grid = np.union1d(pitch.frequencies(slowest_rad_s, FASTEST_RAD_S, per_decade), bandwidth_rad_s)
    delayed = pitch.upright().response(grid) * np.exp(-1j * PILOT_DELAY_S * grid)
    s, at = 1j * grid / bandwidth_rad_s, np.searchsorted(grid, bandwidth_rad_s)

    def closed_loops(leads_deg: FloatArray) -> tuple[FloatArray, FloatArray]:
        lead = np.radians(leads_deg)[:, None]
        centred = np.tan(np.pi / 4 + lead / 2)
        loop = (
            delayed * (1 + s * np.where(lead > 0, np.tan(lead), centred)) / (1 + s * ((lead <= 0) / centred))
        )
        # The closed loop lags by 90° where Re(1/L) = −1, which sets the pilot's gain.
        loop *= -np.cos(lead + np.radians(lag_deg)) / np.abs(loop[:, at, None])
        size = np.abs(loop) / np.abs(1 + loop)
        peaks_db = np.where(_is_stable(loop), 20 * np.log10(size.max(axis=1)), np.inf)
        return peaks_db, 20 * np.log10(size[:, : at + 1].min(axis=1))

    return closed_loops


def _is_stable(loop: ComplexArray) -> NDArray[np.bool_]:
    """Nyquist, for each row: L circles −1 by crossing the real axis to its left, more often one way."""
    is_above = loop.imag > 0
    row, place = np.nonzero(np.diff(is_above))
    before, after = loop[row, place], loop[row, place + 1]
    is_left = before.real + (after - before).real * before.imag / (before - after).imag < -1
    circles = np.bincount(row, is_left * np.sign((after - before).imag), len(loop))
    begins_past = is_above[:, 0] & (loop[:, 0].real < -1)
    return (circles + begins_past == 0) & (np.abs(loop[:, -1]) < 1)
