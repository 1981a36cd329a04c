"""`evaluate`: fly every controller over the population, and rank them."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.assessment.evaluation.contenders import VEHICLE, Contender, differing, load_controllers
from rt_loop.assessment.evaluation.examples import examples
from rt_loop.assessment.evaluation.flights import ADDED_DELAYS_S, MEASURES, SHARES, TOLERANCE, unknown
from rt_loop.assessment.evaluation.handling import criteria_draws, criteria_of
from rt_loop.assessment.evaluation.population import Population, gather
from rt_loop.assessment.evaluation.ranking import Rule, Win, clear_wins, parse_rule, reversals, standings
from rt_loop.assessment.evaluation.statistics import FEWEST_DIFFERING, RISK, mean_of
from rt_loop.assessment.evaluation.trials import Trials, tolerance_draws
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.offline.sweeps.plan import Vary
from rt_loop.offline.workers import Progress, start_workers
from rt_loop.scenario.read import ScenarioLike
from rt_loop.scenario.units import display_units

# A sampled block, such as JSBSim's aircraft, is too slow for the larger number.
USUAL_RUNS, USUAL_SAMPLED_RUNS = 480, 60

Scenarios = ScenarioLike | Sequence[ScenarioLike]


def evaluate(
    scenarios: Scenarios = (),
    overrides: Mapping[str, Any] | None = None,
    *,
    pilots: Scenarios = (),
    vary: Vary | None = None,
    runs: int | None = None,
    seed: int = 0,
    rank_by: str | Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Rank the scenarios' controllers, as `evaluate --json` does. With none, the built-in ones on `airliner`.

    Each flies the same `runs` draws of pilot, task and failure. `pilots` are scenarios that `fit` wrote.

    >>> result = evaluate(overrides={"duration_s": 30, "pilot.model": "adaptive"}, runs=8)
    >>> last = result["ranking"][-1]
    >>> last["name"], last["lost"]["mean"]
    ('paper-mrac', 1.0)
    """
    rule, overrides = parse_rule(rank_by), overrides or {}
    contenders, warnings = load_controllers(as_list(scenarios), overrides)
    runs = usual_runs(contenders) if runs is None else runs
    population, about_pilots = gather(contenders, as_list(pilots), vary or {}, overrides, runs, seed)
    with closing(start_workers(jobs, scheduler)) as workers:
        trials = Trials(contenders, population, workers, progress)
        trials.total = flights_to_judge(len(contenders), population)
        result = judge_contenders(contenders, population, rule, trials)
        result["warnings"] = [*warnings, *about_pilots, *result["warnings"], *workers.losses()]
    return result


def as_list(given: Scenarios) -> list[ScenarioLike]:
    if isinstance(given, Sequence) and not isinstance(given, str | os.PathLike):
        return list(given)
    return [] if given is None else [given]


def usual_runs(contenders: Sequence[Contender]) -> int:
    return (
        USUAL_SAMPLED_RUNS if any(closed_loop(one.scenario).is_sampled for one in contenders) else USUAL_RUNS
    )


def flights_to_judge(contenders: int, population: Population) -> int:
    """At most. Those that prove needless are taken off the total as that shows."""
    extra = len(tolerance_draws(population)) * len(ADDED_DELAYS_S) + len(criteria_draws(population))
    return contenders * (population.runs + extra)


def judge_contenders(
    contenders: Sequence[Contender], population: Population, rule: Rule, trials: Trials
) -> dict[str, Any]:
    scenarios, names = [one.scenario for one in contenders], [one.name for one in contenders]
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
    trials.tell()

    wins = clear_wins(results, population.cluster_of, rule)
    decided = {frozenset([win.winner, win.loser]) for win in wins}
    ranks = standings(results, wins, rule)
    ranking = [
        {
            "name": names[row],
            "rank": rank,
            "controller": scenarios[row].controller.model,
            "tied_with": [names[other] for other in ranks if other != row and {row, other} not in decided],
            **_estimates(results[row], population, MEASURES),
            "criteria": criteria[row],
            **examples(contenders[row], population, results[row]),
        }
        for row, rank in ranks.items()
    ]
    by_pilot = list(_by_pilot(results, population, rule, names))
    reversed_wins = reversals({group["pilot"]: group["wins"] for group in by_pilot}, _named(wins, names))
    return {
        "ranking": ranking,
        "wins": _named(wins, names),
        "depends_on_pilot": bool(reversed_wins),
        "reversals": reversed_wins,
        "by_pilot": by_pilot,
        "rule": [{"measure": name, "margin": margin} for name, margin in rule.items()],
        "runs": population.runs,
        "seed": population.seed,
        "population": population.described(),
        "added_delays_s": list(ADDED_DELAYS_S),
        "units": asdict(display_units(scenarios[0])),
        "same_vehicle": not any(differing(scenarios[0], other, VEHICLE) for other in scenarios[1:]),
        "warnings": [*warnings, *_warnings(contenders, population, results, wins, rule)],
    }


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


def _named(wins: Sequence[Win], names: Sequence[str]) -> list[dict[str, Any]]:
    return [asdict(win) | {"winner": names[win.winner], "loser": names[win.loser]} for win in wins]


def _by_pilot(results: Any, population: Population, rule: Rule, names: list[str]) -> Iterator[dict[str, Any]]:
    for index, group in enumerate(population.groups):
        own = results.copy()
        own[:, population.group_of != index] = unknown(1)
        wins = clear_wins(own, population.cluster_of, rule, RISK / len(population.groups))
        shown = list(dict.fromkeys([*rule, "rms_error_deg"]))
        ranking = [
            {"name": names[row], "rank": rank, **_estimates(own[row], population, shown)}
            for row, rank in standings(own, wins, rule).items()
        ]
        yield {"pilot": group.name, "ranking": ranking, "wins": _named(wins, names)}


def _warnings(
    contenders: Sequence[Contender], population: Population, results: Any, wins: Sequence[Win], rule: Rule
) -> Iterator[str]:
    names, lost = [one.name for one in contenders], np.nansum(results["lost"], axis=1).astype(int)
    if len(names) > 1 and population.cluster_of[-1] + 1 < FEWEST_DIFFERING:
        yield f"with fewer than {FEWEST_DIFFERING} flights every comparison is a tie; raise --runs"
    if all(len(set(row.tolist())) == 1 for row in results["rms_error_deg"]):
        yield (
            "every draw gave the same flight, so the result holds for that one case alone. "
            "Choose a task with a seed, or leave more keys to be drawn"
        )
    for win in wins:
        if lost[win.winner] > lost[win.loser]:
            yield (
                f"{names[win.winner]} ranks above {names[win.loser]}, but lost the aircraft more often: in "
                f"{lost[win.winner]:,} flights against {lost[win.loser]:,}. That may be chance. Raise --runs "
                "to find out, because a real difference in losses would reverse their order"
            )
    for name in rule:
        if np.isnan(results[name]).all() and not (results["lost"] != 0).all():
            yield f"no flight has a value of {name}, so it ranked nothing. It needs a failure in mid-flight"
    for one, row in zip(contenders, results, strict=True):
        rates = row["elevator_rate_rms_deg_s"][row["lost"] == 0]
        real = build_plant(one.scenario.aircraft).real_elevator
        if real and rates.size and rates.mean() > real.rate_deg_s:
            yield (
                f"{one.name} moves the elevator at {rates.mean():,.0f} deg/s RMS, and a real "
                f"{real.aircraft}'s reaches about {real.rate_deg_s:g}. "
                "Set aircraft.elevator_rate_limit_deg_s to limit it"
            )
