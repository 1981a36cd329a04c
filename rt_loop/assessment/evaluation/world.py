"""What the scenario's world leaves out, and whether the result survives worse sensors."""

from dataclasses import replace
from typing import Any

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.assessment.evaluation.contenders import BASELINE, BUILT_IN_SCENARIO, Contender
from rt_loop.assessment.evaluation.fitness import means_of
from rt_loop.assessment.evaluation.judgement import Field, Judgement, judge
from rt_loop.assessment.evaluation.population import Population
from rt_loop.assessment.evaluation.trials import Trials
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.load import load_scenario
from rt_loop.scenario.schema import Scenario

WORSE_BY = 2.0


def left_out(scenario: Scenario, population: Population) -> list[str]:
    aircraft, sensors, failures = scenario.aircraft, scenario.sensors, scenario.failures
    has = {
        "sensor noise": (sensors.is_noisy, "sensors.noise_rms"),
        "sensor delay": (sensors.delay_s, "sensors.delay_s"),
        "gusts": (aircraft.gust_rms_ft_s, "aircraft.gust_rms_ft_s"),
        "a limit on the elevator's rate": (
            np.any(aircraft.elevator_rate_limit_deg_s),
            "aircraft.elevator_rate",
        ),
        "a biased elevator" if failures else "failures": (any(one.is_biased for one in failures), "bias_deg"),
    }
    return [
        name
        for name, (is_in, key) in has.items()
        if not (is_in or any(key in one for one in population.spread))
    ]


def worse_sensors(scenario: Scenario, population: Population) -> dict[str, Any] | None:
    """Twice the noise and delay. A 747 that has neither gets modest ones. None where nothing can be told."""
    sensors = scenario.sensors
    if any(key.startswith(("sensors.noise", "sensors.delay")) for key in population.spread):
        return None
    if sensors.is_noisy or sensors.delay_s:
        noise_rms = (WORSE_BY * np.array(sensors.noise_rms)).tolist()
        return {"is_doubled": True, "noise_rms": noise_rms, "delay_s": WORSE_BY * sensors.delay_s}
    usual = load_scenario(BUILT_IN_SCENARIO)
    if build_plant(scenario.aircraft).states != build_plant(usual.aircraft).states:
        return None
    return {"is_doubled": False, "noise_rms": usual.sensors.noise_rms, "delay_s": usual.sensors.delay_s}


def with_worse_sensors(
    field: Field, population: Population, usual: Judgement, trials: Trials
) -> dict[str, Any] | None:
    """The order survives if the recommended one is still fit and unbeaten, and no clear win turns round."""
    if (sensors := worse_sensors(field.contenders[0].scenario, population)) is None:
        return None
    draws = replace(population, runs=population.runs_of_a_second_look)
    scenarios = [_surprised(one, sensors) for one in field.contenders]
    results = trials.fly(scenarios, draws, with_recovery=False)
    trials.set_aside(scenarios, draws, results)
    worse, best = judge(field, results, draws), usual.recommended
    before = {(win.winner, win.loser) for win in usual.wins if not usual.unfit_because[win.winner]}
    turned = [win for win in worse.wins if (win.loser, win.winner) in before or win.loser == best]
    names, means = [one.name for one in field.contenders], list(map(means_of, results))
    return {
        **sensors,
        "runs": draws.runs,
        "survives": None if best is None else not (turned or worse.unfit_because[best]),
        "recommended": None if worse.recommended is None else names[worse.recommended],
        "turned": field.named(turned),
        "ranking": [
            {"name": names[row], "rank": rank, "unfit_because": worse.unfit_because[row]}
            | {
                name: None if np.isnan(means[row][name]) else means[row][name]
                for name in (*field.rule, "rms_error_deg", "relative_error")
            }
            for row, rank in worse.ranks.items()
        ],
    }


def _surprised(contender: Contender, sensors: dict[str, Any]) -> Scenario:
    """The controller keeps the gains that it had, although `classical` could design itself anew."""
    scenario = contender.scenario
    keys = {f"sensors.{key}": sensors[key] for key in ("noise_rms", "delay_s")}
    designed = closed_loop(scenario).constants.get("controller.bandwidth_rad_s")
    if scenario.controller.model == BASELINE and designed is not None:
        keys["controller.bandwidth_rad_s"] = float(designed)
    return load_scenario(scenario, keys)
