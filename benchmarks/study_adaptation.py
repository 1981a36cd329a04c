"""How often the validation study shows adaptation, for pilots who adapt, who do not, and who only tire.

    python benchmarks/study_adaptation.py [PILOTS [FIRST_SEED]]

The targets, gusts, failure times and analysis are the study's own. The pilots and the aircraft are flown by
peers/tracking.py, which uses none of pilotloop's code. It fails unless, in the whole study, at least 90% of
the pilots who adapt and at most 7% of the others are shown to. The study was designed on seeds below 1000.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from peers.tracking import STEP_S, Linear, Loop
from scipy import signal
from scipy.stats import binomtest

from logs.analysis.adaptation import Adaptation
from logs.study.analysis.adaptation import group_adaptation, measure_condition
from logs.study.codes import parse_code
from logs.study.load import Study, load_study
from logs.study.order import schedule, trial_scenario
from logs.study.ready import Ready, ready_study
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.result import Flight
from rt_loop.linear.transfer_function import parse_transfer_function
from rt_loop.scenario.schema import Scenario

REMNANT_SHARE = 0.25  # of the stick's power, on each side of the failure
GROUP_SIZE = 10


@dataclass(frozen=True)
class Kind:
    gain_ratios: tuple[float, float] = (1.0, 1.0)  # 2.5 makes up for all of the failure
    added_leads_s: tuple[float, float] = (0.0, 0.0)
    fades: tuple[float, float] = (0.0, 0.0)  # the share of the gain that is lost over every trial
    share_of_pilots: float = 1.0


KINDS = {
    "adapt": Kind(gain_ratios=(1.3, 2.5)),
    "do not adapt": Kind(),
    "adapt a little": Kind(gain_ratios=(1.15, 1.15), share_of_pilots=0.25),
    "add lead": Kind(added_leads_s=(0.15, 0.4), share_of_pilots=0.25),
    "only tire": Kind(fades=(0.15, 0.4)),
}


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    time_s: np.ndarray
    target: np.ndarray
    gusts: np.ndarray


@dataclass(frozen=True)
class Person:
    loop: Loop
    gain_ratio: float
    notices_after_s: float
    time_constant_s: float
    dead_zone: float
    wander: float  # the RMS share by which the gain drifts, within a flight and between flights
    remnant_rad_s: float
    added_lead_s: float = 0.0
    fade: float = 0.0
    fade_power: float = 1.0  # 1 for a steady fade; above 1 it comes late, and below 1 early


def trials(study: Study) -> Iterator[Trial]:
    for trial in schedule(study, parse_code("P01")):
        if not trial.practice:
            scenario = trial_scenario(study, trial)
            time_s, task = np.arange(round(scenario.duration_s / STEP_S)) * STEP_S, scenario.task
            forcing = task.target(1, scenario.duration_s), task.disturbance(1)
            yield Trial(scenario, time_s, *(each(time_s)[:, 0] for each in forcing))


def draw_person(random: np.random.Generator, plant: Linear, kind: Kind) -> Person:
    """McRuer's precision model with people's usual values, drawn until its loop is comfortably stable."""
    while True:
        limb_rad_s, crossover_rad_s = random.uniform(8, 14), random.uniform(1.4, 2.8)
        limb = Linear((1.0,), (limb_rad_s**-2, 2 * random.uniform(0.3, 0.8) / limb_rad_s, 1.0))
        shape = Linear((random.uniform(0.05, 0.3), 1.0)) * limb
        pilot = shape * Linear((1 / abs((shape * plant).at(crossover_rad_s)),))
        loop = Loop(pilot, round(random.uniform(0.18, 0.32) / STEP_S) * STEP_S, plant)
        _, phase_margin_deg, gain_margin = loop.margins()
        if phase_margin_deg > 30 and gain_margin > 1.5:
            break
    person = Person(
        loop,
        gain_ratio=float(np.exp(random.uniform(*np.log(kind.gain_ratios)))),
        notices_after_s=random.uniform(0.5, 3),
        time_constant_s=random.uniform(2, 12),
        dead_zone=random.choice([0.0, random.uniform(0.05, 0.2)]),
        wander=random.choice([0.0, random.uniform(0.03, 0.1)]),
        remnant_rad_s=random.uniform(3, 10),
    )
    if any(kind.fades):
        return replace(person, fade=random.uniform(*kind.fades), fade_power=random.uniform(0.5, 2))
    return (
        replace(person, added_lead_s=random.uniform(*kind.added_leads_s))
        if any(kind.added_leads_s)
        else person
    )


def slow_noise(random: np.random.Generator, count: int, corner_rad_s: float) -> np.ndarray:
    """Of unit variance from its first sample on."""
    keep = np.exp(-corner_rad_s * STEP_S)
    return signal.lfilter(
        [np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=count), zi=[random.normal()]
    )[0]


def fly(
    person: Person, trial: Trial, random: np.random.Generator, noise: np.ndarray, *, twice: bool
) -> tuple[Flight, np.ndarray]:
    """`noise` is the remnant's size before and after the failure.

    Flown `twice`, once without remnant, it also gives the power of the remnant and of the rest on each side.
    """
    scenario, count = trial.scenario, len(trial.time_s)
    failure_s, left = next(((one.time_s, one.effectiveness) for one in scenario.failures), (np.inf, 1.0))
    after = trial.time_s >= failure_s
    learnt = -np.expm1(
        -np.maximum(trial.time_s - failure_s - person.notices_after_s, 0) / person.time_constant_s
    )
    gain = 1 + (person.gain_ratio - 1) * learnt
    gain *= 1 - person.fade * (trial.time_s / scenario.duration_s) ** person.fade_power
    gain *= np.exp(person.wander * slow_noise(random, count, 1 / 30))
    remnant = slow_noise(random, count, person.remnant_rad_s) * gain * noise[after.astype(int)]
    effectiveness, limit = np.where(after, left, 1.0), scenario.stick.limit_deg_s
    setting = trial.gusts, gain, effectiveness, person.dead_zone, limit, person.added_lead_s * learnt
    stick, output = person.loop.fly(trial.target, remnant, *setting)
    powers = np.zeros((2, 2))
    if twice:
        quiet, _ = person.loop.fly(trial.target, 0.0, *setting)
        powers[:] = [
            [np.square(part[side]).sum() for side in (~after, after)] for part in (stick - quiet, quiet)
        ]
    (axis,) = axes = closed_loop(scenario).columns.axes
    named = {axis.reference: trial.target, axis.output: output, axis.error: trial.target - output}
    named |= {axis.command: stick, axis.disturbance: trial.gusts, axis.response: np.gradient(output, STEP_S)}
    signals = {name: values[:: round(1 / STEP_S / scenario.rate_hz)] for name, values in named.items()}
    return Flight(scenario, signals, axes, [], scenario.ticks, "finished", "model"), powers


def fly_study(person: Person, plan: list[Trial], random: np.random.Generator) -> tuple[list[Flight], float]:
    """The flights, and the remnant's share of the stick's power in the first. Rehearsals set its size."""
    noise = np.full(2, 0.5)
    failing = [trial for trial in plan if trial.scenario.failures]
    remnant, quiet = np.sum([fly(person, one, random, noise, twice=True)[1] for one in failing[:3]], axis=0)
    noise *= np.sqrt(REMNANT_SHARE / (1 - REMNANT_SHARE) * quiet / remnant)
    flown = [fly(person, trial, random, noise, twice=trial is failing[0]) for trial in plan]
    remnant, quiet = np.sum([powers for _, powers in flown], axis=(0, 2))
    return [flight for flight, _ in flown], remnant / (remnant + quiet)


def share(count: int, total: int) -> str:
    low, high = binomtest(count, total).proportion_ci()
    return f"{count} of {total} ({count / total:.1%}, 95% interval {low:.1%} to {high:.1%})"


def report(study: Study, title: str, people: list[Person], found: list[Adaptation]) -> float:
    shown = sum(one.shown is True for one in found)
    print(
        f"  {title}: shown for {share(shown, len(found))}; ruled out for "
        f"{sum(one.shown is False for one in found)}"
    )
    groups = [
        found[start : start + GROUP_SIZE] for start in range(0, len(found) - GROUP_SIZE + 1, GROUP_SIZE)
    ]
    (name,) = study.scenarios
    verdicts = [
        group_adaptation(study, {str(n): {name: one} for n, one in enumerate(group)})[0].shown
        for group in groups
    ]
    print(f"    groups of {GROUP_SIZE}: shown for {verdicts.count(True)} of {len(groups)}")
    pairs = [(one.time_constant_s, person) for one, person in zip(found, people, strict=True)]
    times = [
        measured.value / (person.time_constant_s + person.notices_after_s)
        for measured, person in pairs
        if measured and person.gain_ratio > 1
    ]
    if times:
        print(
            "    time constant over the planted time to 63%, quartiles: "
            f"{np.percentile(times, [25, 50, 75]).round(2)}"
        )
    return shown / len(found)


def ready(name: Ready) -> Study:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(ready_study(name), encoding="utf-8")
        return load_study(Path(folder, "study.toml"))


def main(pilots: int = 120, first_seed: int = 1000) -> bool:
    studies, rates = {"the whole study": ready("validation"), "the short form": ready("short")}, {}
    plans = {title: list(trials(study)) for title, study in studies.items()}
    aircraft = parse_transfer_function(str(plans["the short form"][0].scenario.aircraft.transfer_function))
    plant = Linear(tuple(aircraft.numerator), tuple(aircraft.denominator))
    for place, (name, kind) in enumerate(KINDS.items()):
        people, shares, found = [], [], {title: [] for title in studies}
        for seed in range(first_seed, first_seed + max(round(pilots * kind.share_of_pilots), 1)):
            random = np.random.default_rng([place, seed])
            people.append(draw_person(random, plant, kind))
            for title, study in studies.items():
                flights, remnant_share = fly_study(people[-1], plans[title], random)
                found[title].append(measure_condition(study, flights))
                shares.append(remnant_share)
        print(f"Pilots who {name}, with {np.mean(shares):.1%} of the stick's power as remnant")
        rates[name], _ = (report(study, title, people, found[title]) for title, study in studies.items())
    return (
        min(rates["adapt"], rates["add lead"]) >= 0.9
        and max(rates["do not adapt"], rates["only tire"]) <= 0.07
    )


if __name__ == "__main__":
    sys.exit(0 if main(*map(int, sys.argv[1:])) else 1)
