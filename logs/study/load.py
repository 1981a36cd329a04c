"""Read a study file, and refuse it unless every condition can be flown and the analysis can be done."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from logs.analysis.fit.parameters import make_space, parse_free
from logs.analysis.metrics import SCORE_COLUMNS
from logs.study.ratings import rating_ranges
from logs.study.schema import Condition, Overrides, OwnQuestion, StudyFile
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from rt_loop.limits import MAX_LIVE_RATE_HZ
from rt_loop.scenario.messages import explain
from rt_loop.scenario.overrides import flatten
from rt_loop.scenario.read import BUILTIN_FOLDER, builtin_scenarios, parse_scenario
from rt_loop.scenario.schema import Scenario
from rt_loop.scenario.toml_file import read_toml
from rt_loop.words import suggest

# The tables of a definition that hold a scenario for each condition.
SCENARIO_GROUPS = ("condition", "practice of")


@dataclass(frozen=True)
class Study:
    path: Path
    settings: StudyFile
    scenarios: dict[str, Scenario]  # by condition
    practice_scenarios: dict[str, Scenario]

    @cached_property
    def definition(self) -> dict[str, Any]:
        """What the study means, with its scenarios written out: no comment, layout or path is in it."""
        table = _own_keys(self.settings)
        for key, scenarios in zip(SCENARIO_GROUPS, (self.scenarios, self.practice_scenarios), strict=True):
            table[key] = {name: essentials(scenario) for name, scenario in scenarios.items()}
        return table

    @cached_property
    def version(self) -> str:
        return _digest(self.definition)

    @property
    def consent_digest(self) -> str | None:
        """Names the wording that a participant agrees to. None if the study asks for no consent."""
        return _digest(self.definition["consent"]) if self.definition["consent"] else None

    def data_folder(self, *, simulated: bool) -> Path:
        return self.path.with_name(f"{self.path.stem}-{'dry-run' if simulated else 'data'}")

    def warnings(self) -> Iterator[str]:
        """What is allowed, but is probably not meant."""
        for name, scenario in self.scenarios.items():
            if not has_seed(scenario):
                yield (
                    f"the {scenario.task.kind} task of {name} is the same in every trial, so people will "
                    "anticipate it, which no model does; prefer sines or random-steps"
                )
        for (one, ours), (other, theirs) in combinations(self.scenarios.items(), 2):
            if as_experienced(ours) == as_experienced(theirs):
                yield f"{one} and {other} are the same flight to a person"
        if len({scenario.duration_s for scenario in self.scenarios.values()}) > 1:
            yield "the conditions differ in duration_s, so the time left on screen tells them apart"
        if not self.settings.analysis.margins:
            yield "analysis.margins is empty, so the model will not be tested for equivalence to people"
        if self.settings.repetitions == 1:
            yield "with one repetition, a model is validated only on conditions that it was not fitted to"


StudyLike = Study | str | os.PathLike[str]


def load_study(study: StudyLike) -> Study:
    """A checked study. Raises `InputError`, naming the key, if any part of it cannot be used."""
    if isinstance(study, Study):
        return study
    path = Path(study)
    if not path.is_file():
        raise InputError(f"{path} is not a study file; `pilotloop study example FILE` writes one")
    try:
        settings = StudyFile.model_validate({"name": path.stem, **read_toml(path)})
    except ValidationError as error:
        raise InputError(explain(error, StudyFile)) from None
    scenarios = {one.name: _scenario(path, settings, one, {}) for one in settings.conditions}
    practised = settings.conditions if settings.practice.runs else []
    practice = {one.name: _scenario(path, settings, one, settings.practice.set) for one in practised}
    _check_analysis(settings, scenarios)
    return Study(path, settings, scenarios, practice)


def with_todays_defaults(definition: dict[str, Any]) -> dict[str, Any]:
    """A stored definition as this pilotloop would write it. A key that came since then has its default."""
    table = _merged(_own_keys(StudyFile.model_construct(name="", conditions=[])), definition)
    usual = OwnQuestion.model_construct().model_dump()
    table["question"] = {name: usual | question for name, question in table["question"].items()}
    for group in SCENARIO_GROUPS:
        table[group] = dict(table.get(group, {}))
        for name, scenario in table[group].items():
            with contextlib.suppress(InputError):  # one that cannot be read is compared as it was stored
                table[group][name] = essentials(parse_scenario(scenario))
    return table


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


def _merged(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    tables = (key for key in given if isinstance(given[key], dict) and isinstance(defaults.get(key), dict))
    return defaults | given | {key: _merged(defaults[key], given[key]) for key in tables}


def _own_keys(settings: StudyFile) -> dict[str, Any]:
    table = settings.model_dump(exclude={"scenario": True, "set": True, "practice": {"set"}})
    table["conditions"] = [condition.name for condition in settings.conditions]
    table["questions"] = [question.name for question in settings.questions]
    table["question"] = {one.name: one.model_dump(exclude={"name"}) for one in settings.questions}
    table["instructions"], table["consent"] = map(_words, (settings.instructions, settings.consent))
    return table


def _words(text: str) -> list[str]:
    return [" ".join(part.split()) for part in paragraphs(text)]


def paragraphs(text: str) -> list[str]:
    """A blank line parts them."""
    lines = "\n".join(line.strip() for line in text.splitlines())
    return [part.strip() for part in lines.split("\n\n") if part.strip()]


def has_seed(scenario: Scenario) -> bool:
    return "seed" in type(scenario.task).model_fields


def essentials(scenario: Scenario) -> dict[str, Any]:
    """Without the words, and without the seed that the study replaces."""
    left_out: Any = {"name": True, "description": True, "task": {"seed"}}
    return scenario.model_dump(exclude=left_out, exclude_none=True)


def as_experienced(scenario: Scenario) -> dict[str, Any]:
    """What makes a difference to a person who flies it."""
    return {key: value for key, value in essentials(scenario).items() if key not in ("pilot", "live")}


def _scenario(path: Path, settings: StudyFile, condition: Condition, practice: Overrides) -> Scenario:
    # The name is the study's, so that nothing that shows a scenario's name can give the condition away.
    layers = (settings.set, condition.set, practice, {"name": settings.name, "description": ""})
    try:
        overrides: Overrides = {}
        for layer in map(flatten, layers):  # a key that is set again must also be applied later
            overrides = {key: value for key, value in overrides.items() if key not in layer} | layer
        if "task.seed" in overrides:
            raise InputError("task.seed is chosen for each trial; set seed at the top of the study instead")
        scenario = load_scenario(_find(condition.scenario or settings.scenario, path.parent), overrides)
        if scenario.rate_hz > MAX_LIVE_RATE_HZ:
            raise InputError(f"rate_hz is past the limit of {MAX_LIVE_RATE_HZ:g} in real time; lower it")
        _check_jitter(scenario, settings.failure_jitter_s)
    except InputError as error:
        raise InputError(f"{'practice of' if practice else 'condition'} {condition.name}: {error}") from None
    return scenario


def _check_jitter(scenario: Scenario, jitter_s: float) -> None:
    for failure in scenario.failures:
        room_s = min(failure.time_s, abs(scenario.duration_s - failure.time_s))
        if jitter_s and jitter_s >= room_s:
            raise InputError(
                f"failure_jitter_s of {jitter_s:g} could move the failure at {failure.time_s:g} s past the "
                f"start or the end of the flight; keep it below {room_s:g}, or move the failure"
            )


def _find(name: str, folder: Path) -> Path:
    if os.path.isfile(folder / name):
        return folder / name
    if name in (builtin := builtin_scenarios()):
        return BUILTIN_FOLDER / f"{name}.toml"
    raise InputError(
        f"scenario {name} is neither a file, counted from the study file's folder, nor a built-in; "
        + suggest(name, builtin)
    )


def _check_analysis(settings: StudyFile, scenarios: dict[str, Scenario]) -> None:
    analysis = settings.analysis
    for key, names, known in (
        ("measures", analysis.measures, [*SCORE_COLUMNS, *rating_ranges(settings)]),
        ("margins", list(analysis.margins), list(SCORE_COLUMNS)),
    ):
        for name in names:
            if name not in known:
                raise InputError(
                    f"analysis.{key} has {name!r:.50}, which is not measured; use any of {', '.join(known)}"
                )
    try:
        for scenario in scenarios.values():
            start = scenario.model_copy(update={"pilot": scenario.default_pilot(analysis.model)})
            make_space(start, parse_free(analysis.free))
    except InputError as error:
        message = str(error).replace("--free", "analysis.free").replace("--model", "analysis.model")
        raise InputError(f"analysis: {message}") from None
