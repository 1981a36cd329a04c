"""How often a twelve-pilot dry run of the example study reports a difference, with and without a real one.

    python benchmarks/study_error_rates.py [SEEDS]

Each seed gives other targets, pilots and remnant. The order, pilots and tests are a dry run's own, but the
flights are at 50 Hz and are not recorded.
"""

import sys
from dataclasses import replace
from importlib.resources import files

from scipy.stats import binomtest

from logs.analysis.study.comparisons import compare_conditions
from logs.analysis.study.trials import Row
from logs.study.codes import simulated_code
from logs.study.dry_run import simulated_scenario
from logs.study.load import Study, load_study
from logs.study.order import schedule
from rt_loop.offline.batch import batch_scores
from rt_loop.scenario.load import load_scenario


def finds_a_difference(study: Study) -> bool:
    codes = map(simulated_code, range(1, 13))
    plan = [(code, trial) for code in codes for trial in schedule(study, code) if not trial.practice]
    scores = batch_scores([simulated_scenario(study, code, trial, 0) for code, trial in plan])
    rows = [
        Row(code.text, 0, trial.number, 1, trial.condition, trial.repetition, 0, included=True, values=values)
        for (code, trial), values in zip(plan, scores, strict=True)
    ]
    return any(comparison.significant for comparison in compare_conditions(study, rows))


def main(seeds: int) -> None:
    example = load_study(str(files("logs.study") / "example.toml"))
    fast, slow = (load_scenario(scenario, {"rate_hz": 50}) for scenario in example.scenarios.values())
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


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
