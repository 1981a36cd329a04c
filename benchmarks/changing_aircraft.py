"""Predict and fit real pilots whose aircraft changes in mid-run, with `import`, `fit` and `compare`.

    python benchmarks/changing_aircraft.py FOLDER [--pilots 2 3 4] [--axes pitch roll] [--rivals MODEL ...]

FOLDER holds runs of P. M. T. Zaal's experiment at NASA Ames, as pilot-2_C1.mat and so on. They are not part
of this project. Each has `t`, and six runs of `pitch_target`, `pitch_output` and `pitch_stick`, and of roll.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np

from logs import compare, fit, import_runs
from logs.recording import Recording
from rt_loop.scenario.schema import Scenario

BEFORE, AFTER = "66/(s(s+5.2))", "20.9/(s(s+0.167))"
UNCHANGED, CHANGES = "C1", {"gradual": ("C5", 0.5), "step": ("C8", 0.0)}
# In pitch, the delay and held-out VAF of a separate program's pilot, whose gain and lead follow a sigmoid.
REFERENCE = {
    (2, "gradual"): (0.250, 0.47),
    (2, "step"): (0.237, 0.44),
    (3, "gradual"): (0.255, 0.54),
    (3, "step"): (0.245, 0.51),
    (4, "gradual"): (0.292, 0.32),
    (4, "step"): (0.299, 0.38),
}
LEAST_MEAN_VAF, ALLOWED_DELAY_S, ALLOWED_SHORTFALL = 0.72, 0.04, 0.03
DELAY = "pilot.delay_s"


def imported(file: Path, axis: str, folder: Path, failures: list[dict]) -> list[Recording]:
    columns = {name: f"{axis}_{name}" for name in ("target", "output", "stick")}
    return import_runs(file, folder, plant=BEFORE, overrides={"failures": failures}, **columns)


def vaf_of_mean_run(model: Scenario, runs: list[Recording]) -> float:
    """The misfit to the mean run is the mean misfit to the runs, less their scatter about the mean."""
    sticks = np.array([run.stacked("command")[0] for run in runs])
    mean = sticks.mean(axis=0)
    vafs = np.array([compare(run, pilot=model).vaf_command for run in runs])
    misfit = np.mean((1 - vafs) * sticks.var(axis=1)) - (sticks - mean).var(axis=1).mean()
    return float(1 - misfit / mean.var())


def cases(
    options: argparse.Namespace, axis: str, pilot: int, folder: Path
) -> Iterator[tuple[str, float, dict]]:
    """For each change: the VAF of the model that never saw one, and the fit to runs 1 to 4."""
    steady = imported(options.folder / f"pilot-{pilot}_{UNCHANGED}.mat", axis, folder / UNCHANGED, [])
    model = fit(steady, model="trained", rivals=False).scenario
    for change, (condition, rate_per_s) in CHANGES.items():
        failure = {"time_s": 50, "transfer_function": AFTER, "rate_per_s": rate_per_s, "keeps": options.keeps}
        runs = imported(
            options.folder / f"pilot-{pilot}_{condition}.mat", axis, folder / condition, [failure]
        )
        fitted = fit(runs[:4], model="trained", held_out=runs[4:], rivals=options.rivals)
        yield change, vaf_of_mean_run(model, runs), fitted.to_dict()


def delay_text(fitted: dict) -> str:
    if DELAY not in fitted["intervals"]:
        return "no delay"
    (low, high), is_held = fitted["intervals"][DELAY], DELAY in fitted["from_steady_part"]
    return f"{fitted['parameters'][DELAY]:.3f} s ({low:.3f} to {high:.3f}){', held' * is_held}"


def is_met(aim: str, holds: bool) -> bool:
    print(f"  {aim}: {'met' if holds else 'MISSED'}", flush=True)
    return holds


def main() -> None:
    parser = argparse.ArgumentParser(description="Predict real pilots whose aircraft changes.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pilots", type=int, nargs="+", default=[2, 3, 4])
    parser.add_argument("--axes", nargs="+", default=["pitch", "roll"], choices=["pitch", "roll"])
    parser.add_argument("--keeps", default="derivatives", choices=["observer-form", "derivatives"])
    parser.add_argument("--rivals", nargs="*", default=["adaptive", "precision"])
    options, met = parser.parse_args(), []
    for axis in options.axes:
        predicted = []
        for pilot in options.pilots:
            with tempfile.TemporaryDirectory() as folder:
                found = list(cases(options, axis, pilot, Path(folder)))
            for change, unseen, fitted in found:
                predicted.append(unseen)
                print(f"Pilot {pilot}, {axis}, {change}: from {UNCHANGED} alone the VAF is {unseen:.3f}")
                print(f"  Fitted: delay {delay_text(fitted)}, ceiling {fitted['ceiling']['vaf']:.2f}")
                for rival in fitted["ranking"]:
                    held_out = "diverged" if rival["vaf_held_out"] is None else f"{rival['vaf_held_out']:.3f}"
                    rates = ", with rates for lead" * any("phi1" in key for key in rival["parameters"])
                    standing = "worse" if rival["clearly_worse"] else ""
                    print(
                        f"  {rival['model']:11}{held_out:9}{standing:6}{delay_text(rival)}{rates}", flush=True
                    )
                if axis == "pitch" and (pilot, change) in REFERENCE:
                    delay_s, held_out_vaf = REFERENCE[pilot, change]
                    is_near = abs(fitted["parameters"][DELAY] - delay_s) <= ALLOWED_DELAY_S
                    is_as_good = fitted["vaf_held_out"] >= held_out_vaf - ALLOWED_SHORTFALL
                    met.append(is_met(f"The delay within {ALLOWED_DELAY_S} s of {delay_s}", is_near))
                    met.append(is_met(f"The VAF within {ALLOWED_SHORTFALL} of {held_out_vaf}", is_as_good))
        print(f"In {axis} the mean VAF from {UNCHANGED} alone is {fmean(predicted):.3f}")
        if axis == "pitch":
            met.append(is_met(f"At least {LEAST_MEAN_VAF}", fmean(predicted) >= LEAST_MEAN_VAF))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
