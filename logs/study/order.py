"""Which trials a participant flies, in which order and on which targets. docs/studies.md has the reasons."""

import hashlib
import json
from dataclasses import dataclass

from logs.study.codes import Code
from logs.study.load import Study, has_seed
from rt_loop.scenario.schema import Scenario


@dataclass(frozen=True)
class Trial:
    practice: bool
    number: int  # from 1, among the practice runs or among the trials
    condition: str
    repetition: int
    task_seed: int

    @property
    def key(self) -> tuple[object, ...]:
        """What stays the same of it if conditions or repetitions are added to the study."""
        return ("practice", self.number) if self.practice else (self.condition, self.repetition)

    @property
    def title(self) -> str:
        """Safe to show to the participant."""
        return f"{'practice run' if self.practice else 'trial'} {self.number}"


def latin_square(size: int) -> list[list[int]]:
    """Williams's design: each condition is in each place, and follows each other one, equally often."""
    first = [(place + 1) // 2 if place % 2 else -(place // 2) % size for place in range(size)]
    rows = [[(condition + shift) % size for condition in first] for shift in range(size)]
    return [*rows, *(row[::-1] for row in rows)] if size % 2 and size > 1 else rows


def order_count(study: Study) -> int:
    """A multiple of this many participants balances the study."""
    return len(latin_square(len(study.scenarios)))


def order_of(study: Study, code: Code) -> int:
    """The participant's first row of the square, from 1."""
    return (code.number - 1) % order_count(study) + 1


def derived_seed(*parts: int | str) -> int:
    """The same on every computer and in every version."""
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:4], "big")


def derived_draw(*parts: int | str) -> float:
    """Even in −1 to 1, and from the hash alone, so that no change in NumPy's generators can move it."""
    return derived_seed(*parts) / 2**31 - 1


def schedule(study: Study, code: Code) -> list[Trial]:
    """Practice, then a block for each repetition. Each block takes the square's next row."""
    settings, names = study.settings, list(study.scenarios)
    square, first = latin_square(len(names)), order_of(study, code) - 1
    trials = []
    for run in range(settings.practice.runs):
        repetition, place = divmod(run, len(names))
        seed = derived_seed(settings.seed, "practice", run)
        trials.append(Trial(True, run + 1, names[square[first][place]], repetition + 1, seed))
    for block in range(settings.repetitions):
        for place, condition in enumerate(square[(first + block) % len(square)]):
            position = block * len(names) + place
            # Tied to the position, a fresh target is balanced over the conditions by the square itself.
            target = position if settings.targets == "fresh" else (block + condition) % settings.repetitions
            seed = derived_seed(settings.seed, "target", target)
            trials.append(Trial(False, position + 1, names[condition], block + 1, seed))
    return trials


def is_spared(study: Study, trial: Trial) -> bool:
    """Whether its condition's failure is left out. That is one in each group of repetitions, at any place."""
    every, scenario = study.settings.no_failure_every, study.scenarios.get(trial.condition)
    if not every or trial.practice or not scenario or not any(one.time_s for one in scenario.failures):
        return False
    group, place = divmod(trial.repetition - 1, every)
    return place == derived_seed(study.settings.seed, "no failure", trial.condition, group) % every


def trial_scenario(study: Study, trial: Trial) -> Scenario:
    scenario = (study.practice_scenarios if trial.practice else study.scenarios)[trial.condition]
    if is_spared(study, trial):
        at_take_off = [one for one in scenario.failures if not one.time_s]
        scenario = scenario.model_copy(update={"failures": at_take_off})
    if jitter_s := study.settings.failure_jitter_s:
        # From the target's seed, so that everyone who flies a target meets its failure at the same time.
        shift_s = int(10 * jitter_s * derived_draw(trial.task_seed, "failure")) / 10
        moved = [
            one.model_copy(update={"time_s": round(one.time_s + shift_s, 9)}) for one in scenario.failures
        ]
        scenario = scenario.model_copy(update={"failures": moved})
    if not has_seed(scenario):
        return scenario
    return scenario.model_copy(update={"task": scenario.task.model_copy(update={"seed": trial.task_seed})})
