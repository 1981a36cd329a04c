"""Settle the plant of imported runs, and check it against their measured output."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from logs.analysis.flights import stretches as spans
from logs.analysis.frequency.disturbance import Entry, find_entry
from logs.analysis.frequency.plant import PlantEquation
from logs.analysis.frequency.run import TrackingRun
from logs.importing.plant_fit import PlantFit, Spectra
from rt_loop.aircraft.keys import Failure, for_each_axis
from rt_loop.errors import InputError
from rt_loop.linear.transfer_function import parse_transfer_function
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray

# Each misfit is a share of the output's motion. A gain that is 10% off leaves 0.01.
GOOD_MISFIT = 0.002
FAIR_MISFIT = 0.01
POOR_MISFIT = 0.1
LEAST_DELAY_S = 0.015  # A shorter one is put down to the logger's timing, or taken for a lag.
SHORTEST_CHECKED_S = 3.0
SHORTEST_ESTIMATED_S = 8.0
SETTLING_S = 0.5  # Left out on each side of a change, whose time is seldom known to a sample.
NEARLY_DONE = 0.99  # The share of a gradual change after which it counts as over.
USUAL_ENTRIES = (Entry(), Entry("input", -1), Entry("output"), Entry("output", -1))


@dataclass(frozen=True)
class Regime:
    """The time from one stated failure to the next, in each run, with the plant that should hold there."""

    start_s: float | None  # None before the first failure.
    plant: PlantFit
    stretches: list[FloatArray]  # Each has a row of the stick, the disturbance and the output.
    step_s: float

    def misfit(self, settled: "SettledPlant") -> float:
        """Labs differ by up to a sample in when they log the stick, so the best such timing counts."""
        spectra, plant = Spectra(self.stretches, self.step_s), replace(self.plant, entry=settled.entry)
        shifted = (
            replace(plant, delay_s=settled.delay_s + s, disturbance_delay_s=settled.disturbance_delay_s + s)
            for s in self.step_s * np.array([-0.5, 0, 0.5, 1])
        )
        return min(spectra.scored(one).misfit for one in shifted)


@dataclass(frozen=True)
class SettledPlant:
    text: str
    is_given: bool
    delay_s: float = 0.0
    entry: Entry = Entry()  # noqa: RUF009 (it is frozen)
    disturbance_delay_s: float = 0.0
    explained: float | None = None  # In the regime where that is least.
    warnings: tuple[str, ...] = ()


def settle_plant(
    runs: Sequence[TrackingRun], stated: Scenario, is_given: bool, delay_is_given: bool
) -> SettledPlant:
    """`runs` are evenly sampled at one rate. Unless `is_given`, the plant in `stated` is ignored."""
    step_s, found = runs[0].step_s, None
    settled = SettledPlant(str(stated.aircraft.transfer_function), is_given, stated.stick.transport_delay_s)
    if not is_given:
        stretches = next(_regimes(runs, stated, settled.text)).stretches
        if sum(stretch.shape[1] for stretch in stretches) * step_s < SHORTEST_ESTIMATED_S:
            raise InputError(
                f"{runs[0].name} has less than {SHORTEST_ESTIMATED_S:g} s before its first failure, too "
                "little to estimate the plant from. Give the plant with --plant."
            )
        found = _estimate(stretches, step_s, settled.delay_s + step_s / 2 if delay_is_given else None)
        delay_s = settled.delay_s if delay_is_given else _beyond_the_hold(found.delay_s, step_s)
        settled = replace(settled, text=found.text, delay_s=delay_s)
    first, *later = _regimes(runs, stated, settled.text)
    checked = [regime for regime in (first, *later) if regime.stretches]
    if found is None and checked and checked[0].misfit(settled) > GOOD_MISFIT:
        found = _estimate(checked[0].stretches, step_s, None)
    if found:
        late_s = _beyond_the_hold(found.disturbance_delay_s, step_s) if settled.delay_s else 0.0
        settled = replace(settled, entry=found.entry, disturbance_delay_s=late_s)
    misfits = [regime.misfit(settled) for regime in checked]
    warnings = [
        f"The plant from {regime.start_s:g} s on could not be checked: less than "
        f"{SHORTEST_CHECKED_S:g} s was flown with it."
        for regime in later
        if not regime.stretches
    ]
    for regime, own in zip(checked, misfits, strict=True):
        if own > FAIR_MISFIT:
            better = found if regime is checked[0] and found else _estimate(regime.stretches, step_s, None)
            warnings += _warnings(regime, own, better, settled, None if later else runs[0])
    return replace(settled, explained=_least_explained(misfits), warnings=tuple(warnings))


def share_explained(run: TrackingRun, scenario: Scenario) -> float | None:
    """Of the output's motion, by the scenario's plant."""
    plant = SettledPlant(str(scenario.aircraft.transfer_function), True, scenario.stick.transport_delay_s)
    regimes = _regimes([run], scenario, plant.text)
    return _least_explained([regime.misfit(plant) for regime in regimes if regime.stretches])


def _least_explained(misfits: list[float]) -> float | None:
    return 1 - min(max(misfits), 1) if misfits else None


def _regimes(runs: Sequence[TrackingRun], stated: Scenario, text: str) -> Iterator[Regime]:
    step_s, gain, start_s, low_s = runs[0].step_s, 1.0, None, -np.inf
    for failure in (*sorted(stated.failures, key=lambda failure: failure.time_s), None):
        transfer = parse_transfer_function(text)
        high_s = np.inf if failure is None else failure.time_s - _half_length_s(failure)
        stretches = [stretch for run in runs for stretch in _measured(run, low_s, high_s)]
        long_enough = [one for one in stretches if one.shape[1] * step_s >= SHORTEST_CHECKED_S]
        yield Regime(start_s, PlantFit(gain * transfer.numerator, transfer.denominator), long_enough, step_s)
        if failure is not None:
            text, start_s = for_each_axis(failure.transfer_function or text, 1)[0], failure.time_s
            gain, low_s = float(np.ravel(failure.effectiveness)[0]), start_s + _half_length_s(failure)


def _half_length_s(failure: Failure) -> float:
    """How long before and after its time a change is under way."""
    gradual_s = np.log(NEARLY_DONE / (1 - NEARLY_DONE)) / failure.rate_per_s if failure.rate_per_s else 0.0
    return max(gradual_s, SETTLING_S)


def _rows(run: TrackingRun) -> FloatArray:
    return np.array([run.stick, run.disturbance, run.output])


def _measured(run: TrackingRun, low_s: float, high_s: float) -> list[FloatArray]:
    """The stretches between two times that leave out what was bridged, unless too little is then left."""
    inside, rows = (run.time_s >= low_s) & (run.time_s < high_s), _rows(run)
    real = [rows[:, first:last] for first, last in spans(inside & (run.distance_from_bridged_s() > 0))]
    return (
        real if any(one.shape[1] * run.step_s >= SHORTEST_ESTIMATED_S for one in real) else [rows[:, inside]]
    )


def _beyond_the_hold(delay_s: float, step_s: float) -> float:
    """Our loop holds the stick through a tick, which is half a tick of delay already."""
    return round(delay_s - step_s / 2, 3) if delay_s - step_s / 2 >= LEAST_DELAY_S else 0.0


def _estimate(stretches: list[FloatArray], step_s: float, delay_s: float | None) -> PlantFit:
    spectra = Spectra(stretches, step_s)
    best, free_entry = spectra.estimate(Entry(), delay_s, free_entry=False), False
    if spectra.is_disturbed and best.misfit > GOOD_MISFIT:
        stick, disturbance, output = stretches[0]
        likely = find_entry(stick, output, disturbance)
        for entry in filter(None, (likely, *USUAL_ENTRIES)):
            other = spectra.estimate(entry, delay_s, free_entry=True)
            if other.misfit < min(best.misfit / 2, POOR_MISFIT):
                best, free_entry = other, True
            if best.misfit <= GOOD_MISFIT:
                break
    if delay_s is None and best.delay_s > step_s / 2 and not _beyond_the_hold(best.delay_s, step_s):
        undelayed = replace(best, delay_s=step_s / 2, disturbance_delay_s=step_s / 2)
        best = spectra.polished(undelayed, plant=True, delay=False, entry=free_entry)
    if abs(abs(best.entry.gain) - 1) < 0.02:
        best = replace(best, entry=Entry(best.entry.at, float(np.sign(best.entry.gain))))
    return best


def _warnings(
    regime: Regime, own: float, better: PlantFit, settled: SettledPlant, whole: TrackingRun | None
) -> list[str]:
    which = f"The {'given' if settled.is_given else 'estimated'} plant"
    if regime.start_s is not None:
        which = f"From {regime.start_s:g} s on, the stated plant"
    found = (
        f"{which} explains {'none' if own >= 1 else f'only {1 - own:.1%}'} of the measured output's motion, "
        "so a model that flies it does not fly what the pilot flew."
    )
    if whole and better.misfit > FAIR_MISFIT and (change := _unstated_change(whole, settled.entry)):
        return [f"{found} {change}"]
    if better.misfit < min(own / 3, POOR_MISFIT):
        delay_s = _beyond_the_hold(better.delay_s, regime.step_s)
        delayed = f" with stick.transport_delay_s={delay_s:g}" if delay_s else ""
        remedy = (
            "Import again without --plant to use that one."
            if regime.start_s is None
            else "Check the failure's time and values."
        )
        return [f"{found} The plant {better.text}{delayed} explains {1 - better.misfit:.1%}. {remedy}"]
    if own > POOR_MISFIT:
        return [
            f"{found} No linear plant of up to four poles does much better. Check that the stick and the "
            "output belong together, name the disturbance if there was one, and state any failure at its "
            "right time."
        ]
    return []


def _unstated_change(run: TrackingRun, entry: Entry) -> str | None:
    rows = _rows(run)
    time_s = PlantEquation.between(run, *entry.plant_sides(rows[0], rows[2], rows[1])).change_s()
    if time_s is None:
        return None
    before, after = (
        _estimate([rows[:, side * (run.time_s - time_s) > SETTLING_S]], run.step_s, None).text
        for side in (-1, 1)
    )
    return (
        f"The plant changes near {time_s:.1f} s. Import again with --plant {before} "
        f"--set failures.0.time_s={time_s:.1f} --set "
        f"failures.0.transfer_function={after}, or with the true values."
    )
