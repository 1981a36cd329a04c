"""Whether the wins that `evaluate --pilots` calls clear hold for the pilot who was fitted.

    python benchmarks/verdicts.py [--pilots N] [--first-seed N] [--runs N] [--rivals A,B] [--keep FOLDER]

The pilots are simulated by peers/airliner.py, and practise on each of five controllers. Each is recorded
under one of them, fitted with `--model best`, and evaluated under all five.

The truth about a pair comes from that pilot's own flights of both, on the same draws. A difference in lost
aircraft of over three standard errors decides, and otherwise the mean RMS error does. A win is wrong if the
truth goes the other way, by however little, and whichever score `evaluate` went by. A difference is large if
it is in lost aircraft, or is over 10% of the two errors' mean.
"""

import argparse
import json
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from peers import airliner
from peers.airliner import Habit, Law, Person, Sortie

from logs import fit, save
from rt_loop import evaluate, load_scenario, simulate
from rt_loop.flight.result import Flight
from rt_loop.scenario.schema import Scenario

# Each as pilotloop is told it, and as the other simulator is.
CONTROLLERS = {
    "mrac": ({"model": "mrac", "reference_feedback_rad_s": 10, "hedging": True}, Law(adapts=True)),
    "classical": ({"model": "classical"}, Law(bandwidth_rad_s=3.0)),
    "damper": ({"model": "fixed", "L_x": [[0, 0, -1.5, 0]], "L_r": [[-2.610672]]}, Law(damper_s=1.5)),
    "no-feedback": ({"model": "fixed"}, Law()),
    "sluggish": ({"model": "classical", "bandwidth_rad_s": 1.0}, Law(bandwidth_rad_s=1.0)),
}
RECORDED_FLIGHTS, TRUE_FLIGHTS = 3, 200
LARGE, SMALL, STANDARD_ERRORS = 0.1, 0.05, 3
AGREEMENT_DEG = 0.01


class Pair(NamedTuple):
    better: str
    worse: str
    gap: float  # as a share of their mean error. Infinite if lost aircraft decide
    winner: str | None  # by `evaluate`
    measure: str | None


def scenario_of(controller: str) -> Scenario:
    table = load_scenario("airliner").to_dict()
    return load_scenario(table | {"name": controller, "controller": CONTROLLERS[controller][0]})


def replayed(person: Person, habit: Habit, controller: str, task_seed: int) -> tuple[Flight, float]:
    """The pilot's stick played through pilotloop, and how far the two simulators' pitch differs, in deg."""
    scenario = load_scenario(scenario_of(controller), {"task.seed": task_seed})
    target = scenario.task.target(1, scenario.duration_s)(np.arange(scenario.ticks) / scenario.rate_hz)
    noise, (failure,) = np.random.default_rng(task_seed).standard_normal(scenario.ticks), scenario.failures
    sortie = Sortie(target.ravel().copy(), noise, failure.time_s, failure.effectiveness)
    pitch, stick = airliner.fly(person, habit, CONTROLLERS[controller][1], sortie)
    flight = simulate(scenario, stick=stick)
    return flight, float(np.abs(flight["pitch_deg"] - pitch).max())


def true_flights(seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    person, habits, errors = airliner.draw_person(random), {}, {}
    practice = [airliner.draw_sortie(random) for _ in range(airliner.PRACTICE_FLIGHTS)]
    sorties = [airliner.draw_sortie(random) for _ in range(TRUE_FLIGHTS)]
    for name, (_, law) in CONTROLLERS.items():
        habits[name] = airliner.practise(person, law, practice)
        errors[name] = [airliner.rms_error_deg(person, habits[name], law, sortie) for sortie in sorties]
    return {"person": person, "habits": habits, "errors": errors}


def fitted(seed: int, truth: dict[str, Any], rivals: list[str] | None) -> dict[str, Any]:
    controller = list(CONTROLLERS)[seed % len(CONTROLLERS)]
    person, habit = Person(*truth["person"]), Habit(*truth["habits"][controller])
    flown = [replayed(person, habit, controller, 10 * seed + run) for run in range(RECORDED_FLIGHTS)]
    if (apart_deg := max(apart for _, apart in flown)) > AGREEMENT_DEG:
        raise SystemExit(f"the two simulators differ by {apart_deg:.3g} deg under {controller}")
    with tempfile.TemporaryDirectory() as folder:
        recordings = [save(flight, Path(folder, f"run-{run}")) for run, (flight, _) in enumerate(flown)]
        found = fit(recordings, model="best", rivals=rivals or True)
        return {
            "under": controller,
            "apart_deg": apart_deg,
            "models": [one.model for one in found.leaders],
            "vaf": {one.model: one.held_out.vaf_command for one in found.ranking},
            "file": found.to_toml(),
        }


def evaluated(file: Path, runs: int | None, jobs: int | None) -> dict[str, Any]:
    return evaluate(list(map(scenario_of, CONTROLLERS)), pilots=file, runs=runs, jobs=jobs)


def pairs_of(errors: dict[str, list[float]], wins: list[dict[str, Any]]) -> list[Pair]:
    called, pairs = {frozenset([win["winner"], win["loser"]]): win for win in wins}, []
    for names in combinations(errors, 2):
        both = np.array([errors[name] for name in names])
        more_lost = np.isnan(both[0]).astype(int) - np.isnan(both[1])
        if abs(more_lost.sum()) > STANDARD_ERRORS * np.sqrt(np.count_nonzero(more_lost)):
            gap = np.inf * more_lost.sum()
        else:
            means = both[:, ~np.isnan(both).any(axis=0)].mean(axis=1)
            gap = (means[0] - means[1]) / means.mean()
        better, worse = names if gap < 0 else names[::-1]
        win = called.get(frozenset(names), {})
        pairs.append(Pair(better, worse, abs(gap), win.get("winner"), win.get("measure")))
    return pairs


def kept(path: Path, work: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """What `work` gives, from the file if an earlier run left one."""
    if not path.exists():
        start_s = time.process_time()
        path.write_text(json.dumps(work(*arguments) | {"cpu_s": time.process_time() - start_s}))
    return json.loads(path.read_text())


def try_pilot(seed: int, folder: Path, options: argparse.Namespace) -> tuple[list[Pair], float]:
    """The pairs, and how much more error the recommended controller truly has than the best."""
    truth = kept(folder / f"truth-{seed}.json", true_flights, seed)
    model = kept(folder / f"fit-{seed}.json", fitted, seed, truth, options.rivals)
    (file := folder / f"pilot-{seed}.toml").write_text(model["file"])
    verdict = kept(folder / f"verdict-{seed}.json", evaluated, file, options.runs, options.jobs)
    pairs, chosen = pairs_of(truth["errors"], verdict["wins"]), verdict["recommended"]
    print(f"pilot {seed}, recorded under {model['under']}: {', '.join(model['models'])}; fly {chosen}")
    for pair in pairs:
        if pair.winner == pair.worse:
            print(f"  wrong: {pair.worse} over {pair.better} on {pair.measure}, truly {pair.gap:.1%} worse")
        elif not pair.winner and pair.gap > LARGE:
            print(f"  missed: {pair.better} over {pair.worse}, by {pair.gap:.1%}")
    return pairs, max([pair.gap for pair in pairs if pair.worse == chosen], default=0 if chosen else np.nan)


def report(pairs: list[Pair], regrets: np.ndarray) -> None:
    def share(chosen: list[bool]) -> str:
        return f"{sum(chosen)} of {len(chosen)} ({sum(chosen) / max(len(chosen), 1):.1%})"

    wins, large = [one for one in pairs if one.winner], [one for one in pairs if one.gap > LARGE]
    print(
        f"\n{len(regrets)} pilots, {len(pairs)} pairs; wins by {dict(Counter(one.measure for one in wins))}"
    )
    print(f"wins that are wrong (at most 5%): {share([one.winner == one.worse for one in wins])}")
    print(f"large differences called (at least half): {share([one.winner == one.better for one in large])}")
    print(f"wins whose true difference is under {SMALL:.0%}: {share([one.gap < SMALL for one in wins])}")
    print(f"recommended within {SMALL:.0%} of the truly best: {share(list(regrets < SMALL))}")
    print(f"  at worst {np.nanmax(regrets):.1%} behind it; none recommended for {np.isnan(regrets).sum()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pilots", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=200, help="those below 200 were for trying changes")
    parser.add_argument("--runs", type=int, help="as for `evaluate`")
    parser.add_argument("--jobs", type=int, help="as for `evaluate`")
    parser.add_argument("--rivals", type=lambda text: text.split(","), help="fit only these models")
    parser.add_argument("--keep", type=Path, help="keep each stage here; delete its files to run it again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        seeds = range(options.first_seed, options.first_seed + options.pilots)
        pairs, regrets = zip(*(try_pilot(seed, folder, options) for seed in seeds), strict=True)
    report([pair for own in pairs for pair in own], np.array(regrets))


if __name__ == "__main__":
    main()
