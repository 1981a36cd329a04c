"""Tune the built-in contenders by one procedure, and find for how severe a failure adaptation pays.

    python benchmarks/controllers.py tune [NAME ...]     prints the keys that `evaluate` keeps in `BUILT_IN`
    python benchmarks/controllers.py severity [--runs N]
    python benchmarks/controllers.py cheat               lets `tune` loose where a cheat could win

All fly `airliner-real` with the default pilots, rule and spread.
"""

import argparse

from rt_loop import evaluate, tune
from rt_loop.assessment.evaluation.contenders import BUILT_IN, BUILT_IN_SCENARIO

SEARCH = {"runs": 48, "generations": 10}
DAMPER = {"L_x.0.2": (-5, 0)}
LEARNING = {"gamma_x": (0.001, 30), "gamma_lambda": (0.001, 30)}
FEEDBACK = {"reference_feedback_rad_s": (1, 30)}
# Every controller that has a nominal law may put a damper in it, and every key that shapes the loop is free.
FREE = {
    "classical": {"bandwidth_rad_s": (1, 10), "integral_ratio": (0.01, 1), "stick_weight": (0.2, 3)},
    "hedged-mrac": DAMPER | LEARNING | FEEDBACK,
    "l1": DAMPER | FEEDBACK | {"adaptation_gain": (0.1, 100), "filter_rad_s": (1, 30)},
    "fixed": DAMPER,
    "paper-mrac": DAMPER | LEARNING,
}
EFFECTIVENESS = (1.0, 0.6, 0.4, 0.25, 0.15)
# The scenario's keys, and those that are free. Each range holds a numb, a sluggish or a chattering
# controller.
NUMB = {"gamma_x": 0, "gamma_lambda": 0, "lambda_bounds": [0.001, 10], "projection_margin": 0.0001}
CHEATS = {
    "numb, or not": (NUMB, {"initial_lambda": (0.002, 3)}),
    "only numb": (NUMB, {"initial_lambda": (0.002, 0.01)}),
    "only sluggish": (
        {"model": "classical", "stick_weight": 0},
        {"bandwidth_rad_s": (1, 3), "integral_ratio": (0.001, 0.01)},
    ),
    "only chattering": ({"model": "classical"}, {"bandwidth_rad_s": (20, 200)}),
    "anything": (
        {"model": "classical"},
        {"bandwidth_rad_s": (0.01, 200), "integral_ratio": (0.001, 10), "stick_weight": (0.001, 30)},
    ),
}


def of_controller(keys: dict) -> dict:
    return {f"controller.{key}": value for key, value in keys.items()}


def tune_contenders(names: list[str]) -> None:
    for name in names or FREE:
        result = tune(BUILT_IN_SCENARIO, of_controller(FREE[name]), of_controller(BUILT_IN[name]), **SEARCH)
        tuned = next(entry for entry in result["check"]["ranking"] if entry["name"] == "tuned")
        print(
            name, result["parameters"], f"RMS error {tuned['rms_error_deg']['mean']}", *tuned["unfit_because"]
        )
        print(*(f"  {warning}" for warning in result["warnings"]), sep="\n", flush=True)


def severity(runs: int) -> None:
    """The gains stay those that were tuned for the scenario's own failure."""
    names = list(BUILT_IN)
    print(f"| effectiveness left | {' | '.join(names)} | recommended | tied with |")
    for left in EFFECTIVENESS:
        result = evaluate(overrides={"failures.0.effectiveness": left}, runs=runs)
        entries = {entry["name"]: entry for entry in result["ranking"]}
        cells = [
            f"{entry['rms_error_deg']['mean'] or 0:.2f}, "
            f"{entry['failed']['mean']:.0%}{'*' * bool(entry['unfit_because'])}"
            for entry in map(entries.get, names)
        ]
        tied = ", ".join(result["ranking"][0]["tied_with"])
        print(f"| {left} | {' | '.join(cells)} | {result['recommended']} | {tied} |", flush=True)


def cheat() -> None:
    for name, (keys, free) in CHEATS.items():
        result = tune(BUILT_IN_SCENARIO, of_controller(free), of_controller(keys), runs=16, generations=6)
        tuned = next(entry for entry in result["check"]["ranking"] if entry["name"] == "tuned")
        print(
            f"{name}: {result['parameters']}, recommended {result['recommended']}",
            *tuned["unfit_because"],
            sep="\n  ",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["tune", "severity", "cheat"])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(FREE)}")
    parser.add_argument("--runs", type=int, default=240)
    options = parser.parse_args()
    {
        "tune": lambda: tune_contenders(options.names),
        "severity": lambda: severity(options.runs),
        "cheat": cheat,
    }[options.part]()


if __name__ == "__main__":
    main()
