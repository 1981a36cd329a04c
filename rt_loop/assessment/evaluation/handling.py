"""The handling-qualities criteria of a controller, at take-off and with the gains that its flights end on."""

from collections.abc import Mapping, Sequence
from functools import partial
from statistics import median
from typing import Any

from rt_loop.assessment.criteria.in_flight import frozen_aircraft
from rt_loop.assessment.criteria.judge import VALUE_KEYS, judge
from rt_loop.assessment.evaluation.population import Population
from rt_loop.assessment.evaluation.trials import Trials
from rt_loop.errors import InputError
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.offline.simulation import simulate
from rt_loop.plugins.shipping import Parcel, unpacked
from rt_loop.scenario.schema import Scenario

# The range of six independent values holds their population's median with a chance of 97%.
CRITERIA_DRAWS = 6
GRADES = (None, "good", "fair", "poor")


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
            at_take_off = judge(frozen_aircraft(start, 0.0))
            at_end = [judge(frozen_aircraft(simulate(one), one["duration_s"])) for one in flights]
        except InputError as problem:  # a block that cannot be linearised
            return [{"at_take_off": None, "at_end": None, "note": str(problem)}]
    return [{"at_take_off": _summed_up([at_take_off]), "at_end": _summed_up(at_end), "note": ""}]


def _summed_up(judged: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Each value's median and range, and each criterion's worst grade."""
    if not judged:
        return None
    values = {key: [one[key] for one in judged] for key in VALUE_KEYS}
    margins = [one["controller_margins"] or {} for one in judged]
    values["controller_delay_margin_s"] = [one.get("delay_margin_s") for one in margins]
    return {
        "flights": len(judged),
        "unstable": sum(one["is_unstable"] for one in judged),
        **{key: _middle([value for value in each if value is not None]) for key, each in values.items()},
        "indications": {
            name: max(
                (one["indications"][name] for one in judged), key=lambda one: GRADES.index(one["grade"])
            )
            for name in judged[0]["indications"]
        },
    }


def _middle(values: list[float]) -> dict[str, float] | None:
    return {"median": median(values), "low": min(values), "high": max(values)} if values else None
