"""The events of a JSBSim flight that its signals show: stalls, the elevator's stop, and a wing that drops."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rt_loop.aircraft.jsbsim.plant import JsbsimPlant
from rt_loop.signals import FloatArray

# A stall is over this far below the angle at which it began, so that buffeting about it counts once.
RECOVERY_DEG = 1.0
# At this bank, pitch rate and the rate of the attitude differ by 1.5%.
MOST_BANK_DEG = 10.0
AT_STOP = 0.99  # a lagging elevator only ever nears it

# A row within the block, the kind of event, and its details.
Found = tuple[int, str, dict[str, Any]]


class Envelope:
    def __init__(self, plant: JsbsimPlant, names: list[str]) -> None:
        self._columns = [names.index(name) for name in ("angle_of_attack_deg", "elevator_deg", "bank_deg")]
        self._stall_deg = plant.survey.stall_deg
        self._stops_deg = (np.array(plant.survey.stops_crad) * plant.input_scale).tolist()
        self._is_stalled = self._has_stopped = self._has_banked = False

    def find(self, rows: FloatArray) -> Iterator[Found]:
        """In the next block of rows."""
        alpha_deg, elevator_deg, bank_deg = (rows[:, column] for column in self._columns)
        yield from self._stalls(alpha_deg)
        up_deg, down_deg = self._stops_deg
        at_stop = (elevator_deg <= AT_STOP * up_deg) | (elevator_deg >= AT_STOP * down_deg)
        if not self._has_stopped and at_stop.any():
            self._has_stopped = True
            reason = (
                f"the elevator reached one of the aircraft's own stops, {up_deg:.1f} and {down_deg:+.1f} deg "
                "from trim. The score elevator_limited_fraction counts only the scenario's limits"
            )
            yield int(at_stop.argmax()), "elevator_stop", {"reason": reason}
        if not self._has_banked and (banked := np.abs(bank_deg) > MOST_BANK_DEG).any():
            self._has_banked = True
            reason = f"the aircraft banked past {MOST_BANK_DEG:g} deg, so it no longer moved in pitch alone"
            yield int(banked.argmax()), "banked", {"reason": reason}

    def _stalls(self, alpha_deg: FloatArray) -> Iterator[Found]:
        low_deg, high_deg = self._stall_deg
        beyond_deg, row = np.maximum(alpha_deg - high_deg, low_deg - alpha_deg), 0
        while (
            changes := beyond_deg[row:] < -RECOVERY_DEG if self._is_stalled else beyond_deg[row:] > 0
        ).any():
            row += int(changes.argmax())
            self._is_stalled = not self._is_stalled
            if self._is_stalled:
                limit_deg = high_deg if alpha_deg[row] > high_deg else low_deg
                reason = f"the angle of attack passed {limit_deg:g} deg, where the wing stalls"
                yield row, "stall", {"reason": reason, "limit_deg": limit_deg}
            else:
                yield row, "stall_recovered", {}
