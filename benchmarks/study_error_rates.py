"""How often a twelve-pilot dry run of the example study reports a difference, with and without a real one.
Then the power that a dry run estimates for six participants, beside the share of such studies that find it.

    python benchmarks/study_error_rates.py [SEEDS] [--power-only]

Each seed gives other targets, pilots and remnant. The order, pilots and tests are a dry run's own, but the
flights are at 50 Hz and are not recorded.
"""

import sys
from dataclasses import replace
from importlib.resources import files

from scipy.stats import binomtest

from logs.study.analysis.comparisons import compare_conditions
from logs.study.analysis.power import study_power
from logs.study.analysis.trials import Row
from logs.study.codes import simulated_code
from logs.study.dry_run import simulated_scenario
from logs.study.load import Study, load_study
from logs.study.order import schedule
from rt_loop.flight.load import load_scenario
from rt_loop.offline.batch import batch_scores
from rt_loop.scenario.schema import Scenario


def finds_a_difference(study: Study, participants: int = 12, seed: int = 0) -> bool:
    codes = map(simulated_code, range(1, participants + 1))
    plan = [(code, trial) for code in codes for trial in schedule(study, code) if not trial.practice]
    scores = batch_scores([simulated_scenario(study, code, trial, seed) for code, trial in plan])
    rows = [
        Row(code.text, 0, trial.number, 1, trial.condition, trial.repetition, 0, included=True, values=values)
        for (code, trial), values in zip(plan, scores, strict=True)
    ]
    return any(comparison.significant for comparison in compare_conditions(study, rows))


def check_power(example: Study, fast: Scenario, slow: Scenario, count: int) -> None:
    """With the same targets throughout, as in one planned study, and other pilots each time."""
    analysis = example.settings.analysis.model_copy(update={"measures": ["rms_command_deg_s"]})
    settings = example.settings.model_copy(update={"analysis": analysis})
    study = replace(example, settings=settings, scenarios={"a": fast, "b": slow})
    estimate = study_power(study, 6).tests[0]
    assert estimate.interval
    found = sum(finds_a_difference(study, 6, seed) for seed in range(1, count + 1))
    low, high = estimate.interval
    print(
        f"power with 6: estimated {estimate.power:.0%} ({low:.0%} to {high:.0%}), found in {found} of {count}"
    )


def check_error_rates(example: Study, fast: Scenario, slow: Scenario, seeds: int) -> None:
    for name, second, count in (("identical", fast, seeds), ("fast against slow", slow, max(seeds // 5, 1))):
        for targets in ("fresh", "matched"):
            found = 0
            for seed in range(count):
                settings = example.settings.model_copy(update={"seed": seed, "targets": targets})
                found += finds_a_difference(
                    replace(example, settings=settings, scenarios={"a": fast, "b": second})
                )
            low, high = binomtest(found, count).proportion_ci()
            print(
                f"{name}, {targets} targets: {found} of {count} (95% interval {low:.1%} to {high:.1%})",
                flush=True,
            )


def main(arguments: list[str]) -> None:
    seeds = next((int(one) for one in arguments if one.isdigit()), 200)
    example = load_study(str(files("logs.study") / "example.toml"))
    fast, slow = (load_scenario(scenario, {"rate_hz": 50}) for scenario in example.scenarios.values())
    if "--power-only" not in arguments:
        check_error_rates(example, fast, slow, seeds)
    check_power(example, fast, slow, max(seeds // 2, 1))


if __name__ == "__main__":
    main(sys.argv[1:])
