"""Who flies: trained pilots like the recorded people, the models that were asked for, or fitted people."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rt_loop.assessment.evaluation import spread
from rt_loop.assessment.evaluation.contenders import Contender, differing, told_apart
from rt_loop.assessment.evaluation.population import Group, Population
from rt_loop.assessment.evaluation.spread import CROSS_CHECK, TRAINED, trained_like
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from rt_loop.offline.sweeps.plan import Vary, parse_varied, text_or_list
from rt_loop.pilots import PILOTS
from rt_loop.scenario.overrides import flatten
from rt_loop.scenario.read import ScenarioLike, find_scenario
from rt_loop.scenario.registry import resolved_pilot
from rt_loop.scenario.schema import Pilot, Scenario
from rt_loop.scenario.toml_file import read_toml
from rt_loop.user_code import is_built_in


def gather(
    contenders: Sequence[Contender],
    pilots: Sequence[ScenarioLike],
    vary: Vary,
    overrides: Mapping[str, Any],
    runs: int,
    seed: int,
) -> tuple[Population, list[str]]:
    """The population about the first contender's scenario, and warnings. The `overrides` are not drawn."""
    first, pinned = contenders[0].scenario, flatten(overrides)
    given = {key: text_or_list(values) for key, values in vary.items()}
    _check_varied(first, given)
    models = given.pop("pilot.model", None)
    of_pilots = {
        key: given.pop(key) for key in list(given) if key.startswith("pilot.") and key != "pilot.seed"
    }

    def unpinned(built_in: Mapping[str, str], varied: Mapping[str, Any]) -> dict[str, Any]:
        taken = tuple(f"{key}." for key in (*pinned, *varied))
        return {key: text for key, text in built_in.items() if not f"{key}.".startswith(taken)} | dict(varied)

    def drawn(model: str) -> Group:
        flown = first.model_copy(update={"pilot": first.pilot.model_copy(update={"model": model})})
        return Group(
            model, flown.pilot, unpinned(spread.pilot_spread(flown) | spread.remnant_spread(flown), of_pilots)
        )

    def fitted(name: str, pilot: Pilot, person: str) -> Group:
        unknown = (
            {}
            if pilot.remnant_rms_deg_s
            else spread.remnant_spread(first.model_copy(update={"pilot": pilot}))
        )
        return Group(name, pilot, unpinned(unknown, of_pilots), person)

    warnings: list[str] = []
    checks: list[Group] = []
    if pilots and models is not None:
        raise InputError("--pilots names the pilots, so pilot.model cannot be varied too; give one of them")
    if pilots:
        groups = []
        for person, (flown, trained) in _people(pilots, first, pinned, warnings).items():
            names = [person] if len(flown) == 1 else [f"{person} ({pilot.model})" for pilot in flown]
            groups += [fitted(name, pilot, person) for name, pilot in zip(names, flown, strict=True)]
            kind = TRAINED + ", with the usual effort" * any(pilot.model == TRAINED for pilot in flown)
            checks += [fitted(f"{person} ({kind})", trained, person)] if trained else []
    elif models is not None or "pilot.model" in pinned:
        asked = [first.pilot.model] if models is None else parse_varied("pilot.model", models).samples
        groups = list(map(drawn, dict.fromkeys(asked)))
    else:
        own = [] if is_built_in(PILOTS[first.pilot.model]) else [first.pilot.model]
        groups, checks = list(map(drawn, dict.fromkeys([TRAINED, *own]))), [drawn(CROSS_CHECK)]
    if problems := [problem for group in groups for problem in _cannot_fly(group, contenders)]:
        raise InputError(problems[0])
    unable = {group.name: problem for group in checks for problem in _cannot_fly(group, contenders)}
    warnings += [f"{problem}. So there is no cross-check by that model" for problem in unable.values()]
    if runs < len(groups):
        warnings.append(f"only {runs} of the {len(groups)} kinds of pilot flew; raise --runs to fly them all")
    of_flights, able = (
        unpinned(spread.flight_spread(first), given),
        [one for one in checks if one.name not in unable],
    )
    return Population(groups, of_flights, bool(pilots), runs, seed, cross_checks=able), warnings


def _check_varied(scenario: Scenario, given: Mapping[str, Any]) -> None:
    for key, text in given.items():
        if key.startswith("controller"):
            raise InputError(f"cannot vary {key}: the controller is what is judged; give a scenario for each")
        for value in parse_varied(key, text).samples:
            try:
                load_scenario(scenario, {key: value})
            except InputError as problem:
                raise InputError(f"cannot vary {key}: {problem}") from None


def _people(
    files: Sequence[ScenarioLike], first: Scenario, pinned: Mapping[str, Any], warnings: list[str]
) -> dict[str, tuple[list[Pilot], Pilot | None]]:
    """For each, the models that fitted about equally well, and a usual trained pilot if none is one."""
    own = {key: value for key, value in pinned.items() if key.startswith("pilot.")}
    sources = [os.fspath(file) if isinstance(file, str | os.PathLike) else "" for file in files]
    for source in filter(None, sources):
        if "pilot" not in read_toml(find_scenario(source)):
            raise InputError(f"--pilots {source} has no table [pilot]; give a file that `fit --out` wrote")
    loaded, people = [load_scenario(file, own) for file in files], {}
    for name, scenario in zip(told_apart([one.name for one in loaded], sources), loaded, strict=True):

        def as_set(pilot: Pilot, scenario: Scenario = scenario) -> Pilot:
            return load_scenario(scenario.model_copy(update={"pilot": pilot}), own).pilot

        contest = None if "pilot.model" in own else scenario.contest
        flown = [scenario.pilot, *map(as_set, contest.best_pilots if contest else [])]
        if contest and contest.lost_to:
            warnings.append(
                f"the {scenario.pilot.model} model in {name} fitted clearly worse than the {contest.lost_to} "
                "model, so both flew. `fit --model best` writes the better one"
            )
        re_tunes = any(pilot.model == TRAINED for pilot in flown)
        if not re_tunes and (keys := differing(scenario, first, ["aircraft"])):
            warnings.append(
                f"the pilot {name} was fitted on an aircraft that differs from this one in {keys}. "
                "People fly another aircraft differently, so the model may not stand for them here"
            )
        # An effort unlike any recorded person's may stand in for something else, and so not carry over.
        efforts = [resolved_pilot(one).model_dump()["effort"] for one in flown if one.model == TRAINED]
        is_usual = any(spread.LEAST_EFFORT <= effort <= spread.MOST_EFFORT for effort in efforts)
        is_settled = is_usual or (re_tunes and "pilot.effort" in own)
        people[name] = flown, None if is_settled else trained_like(scenario.pilot)
    return people


def _cannot_fly(group: Group, contenders: Sequence[Contender]) -> Iterator[str]:
    for one in contenders:
        try:
            load_scenario(group.flying(one.scenario))
        except InputError as problem:
            yield f"the pilot {group.name} cannot fly {one.name}: {problem}"
