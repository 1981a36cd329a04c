"""How much added delay a controller tolerates, in flights that were sound without it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rt_loop.assessment.evaluation.measures import Case, fly_cases
from rt_loop.assessment.margin import ERROR_OVER_UNDELAYED
from rt_loop.offline.batch import score_lanes
from rt_loop.plugins.shipping import Parcel
from rt_loop.signals import FloatArray

# Added between the stick and the controller, where no pilot model expects it.
ADDED_DELAYS_S = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8)
_KEY = "stick.transport_delay_s"


def delay_tolerances(
    parcel: Parcel, table: Mapping[str, Any], cases: Sequence[Case], undelayed_rms_deg: FloatArray
) -> list[FloatArray]:
    """For each case, the last of `ADDED_DELAYS_S` before the first that is not tolerated.

    The longer delays oscillate, which is slow to fly, so they are tried only where the shorter ones passed.
    """
    passed, going, tried = np.zeros(len(cases), int), np.arange(len(cases)), 0
    while going.size and tried < len(ADDED_DELAYS_S):
        added_s = ADDED_DELAYS_S[tried : tried + max(score_lanes() // going.size, 1)]
        delayed = [
            ({**keys, _KEY: keys.get(_KEY, table["stick"]["transport_delay_s"]) + delay_s}, size)
            for keys, size in (cases[index] for index in going.tolist())
            for delay_s in added_s
        ]
        found = fly_cases(parcel, [table], delayed, with_recovery=False)[0][0].reshape(going.size, -1)
        allowed = ERROR_OVER_UNDELAYED * undelayed_rms_deg[going, None]
        tolerated = (found["oscillating"] == 0) & (found["rms_error_deg"] <= allowed)
        passed[going] += tolerated.cumprod(axis=1).sum(axis=1)
        going, tried = going[tolerated.all(axis=1)], tried + len(added_s)
    return [np.array([0.0, *ADDED_DELAYS_S])[passed]]
