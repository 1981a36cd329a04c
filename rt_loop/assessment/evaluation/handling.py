"""The handling-qualities criteria of a controller, at take-off and with the gains that its flights end on."""

from collections.abc import Mapping, Sequence
from functools import partial
from statistics import median
from typing import Any

from rt_loop.assessment.criteria.finding import GRADES
from rt_loop.assessment.criteria.in_flight import frozen_aircraft
from rt_loop.assessment.criteria.judge import CRITERION_KEYS, VALUE_KEYS, badness, judge
from rt_loop.assessment.criteria.verdict import placed
from rt_loop.assessment.evaluation.population import Population
from rt_loop.assessment.evaluation.trials import Trials
from rt_loop.errors import InputError
from rt_loop.flight.result import Flight
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.offline.simulation import simulate
from rt_loop.plugins.shipping import Parcel, unpacked
from rt_loop.scenario.schema import Scenario

# The range of six independent values holds their population's median with a chance of 97%.
CRITERIA_DRAWS = 6
MARGIN_KEYS = ("controller_gain_margin", "controller_phase_margin_deg", "controller_delay_margin_s")


def criteria_draws(population: Population) -> list[int]:
    """All of one group, since a whole flight of each pilot model would need a kernel of its own."""
    return population.firsts(0, CRITERIA_DRAWS)


def criteria_of(
    scenarios: Sequence[Scenario], population: Population, results: Any, trials: Trials
) -> list[dict[str, Any]]:
    draws = criteria_draws(population)
    kept = [[draw for draw in draws if row["lost"][draw] == 0] for row in results]
    trials.total -= len(scenarios) * len(draws) - sum(map(len, kept))
    tasks = [
        partial(
            _judge_flights,
            trials.parcel,
            one.to_dict(),
            [population.scenario(one, draw).to_dict() for draw in own],
        )
        for one, own in zip(scenarios, kept, strict=True)
    ]
    found = []
    for own, judged in zip(kept, trials.run(iter(tasks), len(tasks), 10 * len(draws)), strict=True):
        trials.done += len(own)
        found.append(judged)
    return found


def _judge_flights(
    parcel: Parcel, table: Mapping[str, Any], flights: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    with unpacked(parcel), one_blas_thread():
        try:
            start = simulate(flights[0] if flights else table, {"duration_s": 1 / table["rate_hz"]})
            at_take_off = _worst_of_axes(start, 0.0)
            at_end = [_worst_of_axes(simulate(one), one["duration_s"]) for one in flights]
        except InputError as problem:  # a block that cannot be linearised
            return [{"at_take_off": None, "at_end": None, "note": str(problem)}]
    return [{"at_take_off": _summed_up([at_take_off]), "at_end": _summed_up(at_end), "note": ""}]


def _worst_of_axes(flight: Flight, time_s: float) -> dict[str, Any]:
    """Each criterion is that of the axis which it grades worst, and each margin is the least."""
    axes = {one.output: judge(one) for one in frozen_aircraft(flight, time_s)}
    output = max(axes, key=lambda name: badness(axes[name]))
    found: dict[str, Any] = axes[output] | {"indications": {}}
    found["verdict"] = placed(found["verdict"], output * (len(axes) > 1))
    for name, keys in CRITERION_KEYS.items():
        worst = _graded_worst([axes[output], *axes.values()], name)
        found |= {key: worst[key] for key in keys}
        found["indications"][name] = worst["indications"][name]
    margins = [_sizes(one["controller_margins"]) for one in axes.values() if one["controller_margins"]]
    for index, key in enumerate(MARGIN_KEYS):
        found[key] = min((one[index] for one in margins if one[index] is not None), default=None)
    return found


def _sizes(margins: Mapping[str, Any]) -> tuple[Any, ...]:
    """As `MARGIN_KEYS`, whichever way the change goes, so that less is worse. An unstable loop has none."""
    if not margins["is_stable"]:
        return 1.0, 0.0, 0.0
    gain, phase_deg = margins["gain_margin"], margins["phase_margin_deg"]
    return gain and max(gain, 1 / gain), phase_deg and abs(phase_deg), margins["delay_margin_s"]


def _graded_worst(judged: Sequence[dict[str, Any]], criterion: str) -> dict[str, Any]:
    return max(judged, key=lambda one: GRADES.index(one["indications"][criterion]["grade"]))


def _summed_up(judged: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Each value's median and range, each criterion's worst grade, and the worst flight's verdict."""
    if not judged:
        return None
    values = {key: [one[key] for one in judged] for key in (*VALUE_KEYS, *MARGIN_KEYS)}
    worst = max(judged, key=badness)
    return {
        "flights": len(judged),
        "unstable": sum(one["is_unstable"] for one in judged),
        **{key: _middle([value for value in each if value is not None]) for key, each in values.items()},
        "indications": {name: _graded_worst(judged, name)["indications"][name] for name in CRITERION_KEYS},
        "grade": worst["grade"],
        "verdict": worst["verdict"],
    }


def _middle(values: list[float]) -> dict[str, float] | None:
    return {"median": median(values), "low": min(values), "high": max(values)} if values else None
