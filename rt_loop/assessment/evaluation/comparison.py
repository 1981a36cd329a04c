"""Fly the field over the population, and gather all that `evaluate` and the check of `tune` give."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.assessment.evaluation.contenders import (
    VEHICLE,
    differing,
)
from rt_loop.assessment.evaluation.examples import examples
from rt_loop.assessment.evaluation.flights import (
    ADDED_DELAYS_S,
    MEASURES,
    OF_AN_AXIS,
    SHARES,
    TOLERANCE,
    unknown,
)
from rt_loop.assessment.evaluation.handling import criteria_draws, criteria_of
from rt_loop.assessment.evaluation.judgement import Field, Judgement, judge
from rt_loop.assessment.evaluation.population import Group, Population
from rt_loop.assessment.evaluation.ranking import Win, reversals
from rt_loop.assessment.evaluation.statistics import FEWEST_DIFFERING, RISK, mean_of
from rt_loop.assessment.evaluation.trials import Trials, tolerance_draws
from rt_loop.assessment.evaluation.world import left_out, with_worse_sensors
from rt_loop.errors import InputError
from rt_loop.scenario.schema import Scenario
from rt_loop.scenario.units import display_units
from rt_loop.scoring.scores import SCORES


def flights_to_judge(contenders: int, population: Population) -> int:
    """At most. Those that prove needless are taken off the total as that shows."""
    extra = len(tolerance_draws(population)) * len(ADDED_DELAYS_S) + len(criteria_draws(population))
    looks = (1 + bool(population.cross_checks)) * population.runs_of_a_second_look
    return contenders * (population.runs + extra + looks)


def judge_contenders(field: Field, population: Population, trials: Trials) -> dict[str, Any]:
    scenarios, names = [one.scenario for one in field.contenders], [one.name for one in field.contenders]
    results = trials.fly(scenarios, population)
    impossible = np.isnan(results["lost"]).any(axis=0)
    if impossible.all():
        raise InputError(f"none of the draws could be flown: {trials.problem}")
    warnings = [
        f"{impossible.sum():,} of the {population.runs:,} draws could not be flown, and were left out for "
        f"every controller. One of the causes: {trials.problem}"
    ] * int(impossible.any())
    results[:, impossible] = unknown(1)
    trials.add_delay_tolerance(scenarios, population, results)
    criteria = criteria_of(scenarios, population, results, trials)
    as_flown = results.copy()
    trials.set_aside(scenarios, population, results)
    kinds = list(_kinds_of_pilot(population, results))
    if check := population.cross_check():
        checked = trials.fly(scenarios, check, with_recovery=False)
        trials.set_aside(scenarios, check, checked)
        kinds += _kinds_of_pilot(check, checked)

    people = [
        [kind.results for kind in kinds if kind.group.person == person]
        for person in {kind.group.person: 0 for kind in kinds}
    ]
    judged = judge(
        field, results, population, people if population.is_fitted and len(people) < len(kinds) else ()
    )
    worse = with_worse_sensors(field, population, judged, trials)
    trials.done = trials.total
    trials.tell()

    def entry(row: int) -> dict[str, Any]:
        return {
            "name": names[row],
            "controller": scenarios[row].controller.model,
            "unfit_because": judged.unfit_because[row],
            "set_aside": int(np.nansum(results["set_aside"][row])),
            **_estimates(results[row], population, [name for name in MEASURES if name in SCORES]),
            "axes": _axes(scenarios[row], results[row]),
            "criteria": criteria[row],
        }

    ranking = [
        {
            "name": names[row],
            "rank": rank,
            "tied_with": [names[other] for other in judged.ranks if judged.is_tied(row, other)],
        }
        | entry(row)
        | examples(field.contenders[row], population, as_flown[row])
        for row, rank in judged.ranks.items()
    ]
    by_pilot = [_by_pilot(field, kind, len(kinds), kind.population is not population) for kind in kinds]
    reversed_wins = reversals({one["pilot"]: one["wins"] for one in by_pilot}, field.named(judged.wins))
    return {
        "recommended": None if judged.recommended is None else names[judged.recommended],
        "ranking": ranking,
        "wins": field.named(judged.wins),
        "disputed": field.named(judged.disputed),
        "baseline": None
        if field.baseline is None
        else entry(field.baseline) | _against_baseline(field, judged),
        "left_out": left_out(scenarios[0], population),
        "worse_sensors": worse,
        "depends_on_pilot": bool(reversed_wins or judged.disputed),
        "reversals": reversed_wins,
        "by_pilot": by_pilot,
        "rule": [{"measure": name, "margin": margin} for name, margin in field.rule.items()],
        "runs": population.runs,
        "seed": population.seed,
        "population": population.described(),
        "added_delays_s": list(ADDED_DELAYS_S),
        "units": asdict(display_units(scenarios[0])),
        "same_vehicle": not any(differing(scenarios[0], other, VEHICLE) for other in scenarios[1:]),
        "warnings": [*warnings, *_warnings(field, population, results, judged.wins)],
    }


class _Kind(NamedTuple):
    group: Group
    population: Population
    results: Any  # with those of the population's other groups unknown


def _kinds_of_pilot(population: Population, results: Any) -> Iterator[_Kind]:
    for index, group in enumerate(population.groups):
        own = results.copy()
        own[:, population.group_of != index] = unknown(1)
        yield _Kind(group, population, own)


def _estimates(results: Any, population: Population, names: Sequence[str]) -> dict[str, Any]:
    found = {}
    for name in names:
        tried = ~np.isnan(results[name if name == TOLERANCE else "lost"])
        labels = population.cluster_of[tried], population.group_of[tried]
        values = results[name][tried]
        mean = mean_of(values, *labels, is_share=name in SHARES)
        found[name] = mean.to_dict("mean") if mean else dict.fromkeys(["mean", "low", "high"])
        found[name]["flights"] = int(np.count_nonzero(~np.isnan(values)))
    return found


def _axes(scenario: Scenario, results: Any) -> list[dict[str, Any]]:
    """The means of each axis, in its own unit."""

    def mean(values: Any) -> float | None:
        return float(values[known].mean()) if (known := np.isfinite(values)).any() else None

    return [
        {"name": name, "unit": display_units(scenario, axis).output}
        | {score: mean(results[f"axis_{score}"][:, axis]) for score in OF_AN_AXIS}
        for axis, name in enumerate(build_plant(scenario.aircraft).outputs)
    ]


def _against_baseline(field: Field, judged: Judgement) -> dict[str, Any]:
    """Each controller that it clearly beats, or that clearly beats it, with the win."""
    others = [win.loser if win.winner == field.baseline else win.winner for win in judged.against_baseline]
    return {
        "is_ranked": field.baseline in judged.ranks,
        "against": {
            field.contenders[other].name: named | {"baseline_wins": win.loser == other}
            for other, win, named in zip(
                others, judged.against_baseline, field.named(judged.against_baseline), strict=True
            )
        },
    }


def _by_pilot(field: Field, kind: _Kind, kinds: int, is_cross_check: bool) -> dict[str, Any]:
    judged = judge(field, kind.results, kind.population, risk=RISK / kinds)
    shown = list(dict.fromkeys([*field.rule, "oscillating", "rms_error_deg", "relative_error"]))
    ranking = [
        {"name": field.contenders[row].name, "rank": rank, "unfit_because": judged.unfit_because[row]}
        | {"set_aside": int(np.nansum(kind.results["set_aside"][row]))}
        | _estimates(kind.results[row], kind.population, shown)
        for row, rank in judged.ranks.items()
    ]
    return {
        "pilot": kind.group.name,
        "is_cross_check": is_cross_check,
        "ranking": ranking,
        "wins": field.named(judged.wins),
    }


def _warnings(field: Field, population: Population, results: Any, wins: Sequence[Win]) -> Iterator[str]:
    names, lost = [one.name for one in field.contenders], np.nansum(results["lost"], axis=1).astype(int)
    if population.cluster_of[-1] + 1 < FEWEST_DIFFERING:
        yield f"with fewer than {FEWEST_DIFFERING} flights every comparison is a tie; raise --runs"
    if all(len(set(row.tolist())) == 1 for row in results["rms_error_deg"]):
        yield (
            "every draw gave the same flight, so the result holds for that one case alone. "
            "Choose a task with a seed, or leave more keys to be drawn"
        )
    for win in wins:
        if lost[win.winner] > lost[win.loser] and win.measure != "failed":
            yield (
                f"{names[win.winner]} ranks above {names[win.loser]}, but lost the aircraft more often: in "
                f"{lost[win.winner]:,} flights against {lost[win.loser]:,}. That may be chance. Raise --runs "
                "to find out, because a real difference in losses would reverse their order"
            )
    for name in field.rule.keys() & {"recovery_s", "unrecovered"}:
        if np.isnan(results[name]).all() and (results["lost"] == 0).any():
            yield f"no flight has a value of {name}, so it ranked nothing. It needs a failure in mid-flight"
    for name, count in zip(names[: field.ranked], np.nansum(results["set_aside"], axis=1), strict=False):
        if count:
            yield (
                f"{count:,.0f} flights of {name} were set aside. In those the pilot model could not fly it "
                "even without a failure, and a pilot who trains on the controller could. So the model is at "
                "fault"
            )
