"""Neal and Smith (1970): the lead that a pilot needs for a required bandwidth, and the resonance left.

The pilot is K e^(−0.3 s) (T_1 s + 1)/(T_2 s + 1): a pure lead, or a lag-lead centred on the bandwidth.
The closed loop lags by 90° at the bandwidth, and droops by no more than 3 dB below it.
"""

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.assessment.criteria.finding import LEVELS, Finding
from rt_loop.assessment.criteria.response import SLOWEST_RAD_S, Response

KEYS = ("neal_smith_peak_db", "neal_smith_lead_deg", "neal_smith_droop_db")
DEFAULT_BANDWIDTH_RAD_S = 3.0
PILOT_DELAY_S, MOST_DROOP_DB, MOST_LEAD_DEG = 0.3, -3.0, 89.0
FASTEST_RAD_S = 200.0
# Among pilots whose peaks are all but equal, this prefers the one who compensates least.
DB_PER_DEG_OF_LEAD = 1e-3
# The tops of the levels, as the pilot's lead in degrees and the peak in dB.
LEVEL_1_TOP = ((-30, -15, 30, 45, 90), (-5, 3, 3, 2, -17))
LEVEL_2_TOP = ((-30, 90), (12.19, 5.44))


def neal_smith(pitch: Response, bandwidth_rad_s: float = DEFAULT_BANDWIDTH_RAD_S) -> Finding:
    lag_deg = float(pitch.phase_deg(bandwidth_rad_s) - np.degrees(PILOT_DELAY_S * bandwidth_rad_s))
    # A closed loop can lag by 90° only where the open loop lags by 90° to 180°.
    low, high = max(-180 - lag_deg, -MOST_LEAD_DEG), min(-90 - lag_deg, MOST_LEAD_DEG)
    unreached = f"No pilot of this form reaches {bandwidth_rad_s:g} rad/s"
    if low >= high:
        if lag_deg > -90:
            return Finding(note=f"{unreached}: the response leads, unlike an aircraft's attitude.")
        note = f"{unreached}: it would take more than {MOST_LEAD_DEG:g}° of lead. Try a lower bandwidth."
        return Finding({}, "poor", "bandwidth out of reach", note)

    grid = np.union1d(pitch.frequencies(SLOWEST_RAD_S, FASTEST_RAD_S), bandwidth_rad_s)
    delayed = pitch.upright()(grid) * np.exp(-1j * PILOT_DELAY_S * grid)
    for count in (61, 21, 21):
        leads_deg = np.linspace(low, high, count + 2)[1:-1]
        peaks_db, droops_db = _closed_loops(delayed, grid, bandwidth_rad_s, leads_deg, lag_deg)
        cost = np.where(droops_db >= MOST_DROOP_DB, peaks_db + DB_PER_DEG_OF_LEAD * np.abs(leads_deg), np.inf)
        best, step = int(cost.argmin()), leads_deg[1] - leads_deg[0]
        if cost[best] == np.inf:
            note = f"{unreached} with a stable loop that droops by less than 3 dB. Try another bandwidth."
            return (
                Finding({}, "poor", "bandwidth out of reach", note) if lag_deg < -90 else Finding(note=note)
            )
        low, high = leads_deg[best] - step, leads_deg[best] + step
    peak_db, lead_deg = float(peaks_db[best]), float(leads_deg[best])
    level = 1 + sum(bool(peak_db > np.interp(lead_deg, *top)) for top in (LEVEL_1_TOP, LEVEL_2_TOP))
    return Finding(dict(zip(KEYS, (peak_db, lead_deg, float(droops_db[best])), strict=True)), *LEVELS[level])


def _closed_loops(
    delayed: FloatArray, grid: FloatArray, bandwidth_rad_s: float, leads_deg: FloatArray, lag_deg: float
) -> tuple[FloatArray, FloatArray]:
    """The peak and the droop for each lead. An unstable loop has an infinite peak."""
    lead, at = np.radians(leads_deg)[:, None], np.searchsorted(grid, bandwidth_rad_s)
    centred, s = np.tan(np.pi / 4 + lead / 2), 1j * grid / bandwidth_rad_s
    loop = delayed * (1 + s * np.where(lead > 0, np.tan(lead), centred)) / (1 + s * (lead <= 0) / centred)
    # The closed loop lags by 90° where Re(1/L) = −1, which sets the pilot's gain.
    loop *= -np.cos(lead + np.radians(lag_deg)) / np.abs(loop[:, at, None])
    closed = loop / (1 + loop)
    size = np.abs(closed)
    # Nyquist: L circles −1 by crossing the real axis to its left. Crossings up and down cancel.
    before, after = loop[:, :-1], loop[:, 1:]
    turns = np.diff((loop.imag > 0).astype(np.int8))
    with np.errstate(all="ignore"):
        is_left = before.real + (after - before).real * before.imag / (before - after).imag < -1
    begins_past = (loop[:, 0].imag > 0) & (loop[:, 0].real < -1)
    is_stable = ((turns * is_left).sum(axis=1) + begins_past == 0) & (np.abs(loop[:, -1]) < 1)
    peaks_db = np.where(is_stable, 20 * np.log10(size.max(axis=1)), np.inf)
    return peaks_db, 20 * np.log10(size[:, : at + 1].min(axis=1))
