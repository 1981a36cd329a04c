"""The hands-off flights of a batch. They need no pilot, and runs that differ only in the pilot share one."""

from collections.abc import Hashable
from typing import cast

import numpy as np

from rt_loop.flight.forcing import calm
from rt_loop.flight.hands_off import fly_hands_off
from rt_loop.offline.side_by_side import Run, fly_tallied
from rt_loop.pilots.base import Pilot
from rt_loop.scoring.tally import SUMS, Tally
from rt_loop.signals import FloatArray

MOST_KEPT = 512
_flown: dict[Hashable, list[FloatArray]] = {}  # the list is empty until that flight has been flown


def hands_off_sums(runs: list[Run], lanes: int) -> list[FloatArray]:
    """For each run of one group, each axis's sum of squared errors: infinite if the aircraft is lost."""
    if runs and type(cast(Pilot, runs[0].loop.blocks["pilot"])).rates is not Pilot.rates:
        # A pilot's own states take part in choosing the sub-steps, even while the pilot only watches.
        errors = [fly_hands_off(scenario, loop.inputs, scenario.ticks).error for scenario, loop, _ in runs]
        return [np.cumsum(error * error, axis=1)[:, -1] for error in errors]
    if len(_flown) > MOST_KEPT:
        _flown.clear()
    answers, missing, tallies = [], {}, dict[int, Tally]()
    for scenario, designed, recipes in runs:
        loop, recipes = designed.without_pilot(), recipes | {"remnant": calm(designed.inputs)}
        answer = _flown.setdefault((*loop.blocks.values(), *recipes.values(), scenario.ticks), [])
        answers.append(answer)
        if not answer and id(answer) not in missing:
            if scenario.ticks not in tallies:  # only its error is read, so its limits do not matter
                tallies[scenario.ticks] = Tally(scenario, loop.inputs)
            missing[id(answer)] = (
                answer,
                Run(scenario, loop.with_block("tally", tallies[scenario.ticks]), recipes),
            )
    flown = fly_tallied([run for _, run in missing.values()], lanes) if missing else []
    for (answer, run), found in zip(missing.values(), flown, strict=True):
        answer.append(np.where(found.ticks < run.scenario.ticks, np.inf, found.sums[SUMS.index("error²")]))
    return [answer[0] for answer in answers]
