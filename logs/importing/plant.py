"""Settle the plant of imported runs, and check it against their measured output."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from logs.analysis.flights import stretches as spans
from logs.analysis.frequency.disturbance import Entry, find_entry
from logs.analysis.frequency.plant import PlantEquation
from logs.analysis.frequency.run import TrackingRun
from logs.importing.change import PIECE_S, StatedChange, can_be_followed, piece_starts_s
from logs.importing.plant_fit import FAIR_MISFIT, GOOD_MISFIT, POOR_MISFIT, PlantFit, Spectra
from rt_loop.aircraft.keys import Failure, for_each_axis
from rt_loop.errors import InputError
from rt_loop.linear.transfer_function import TransferFunction, parse_transfer_function
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each
from rt_loop.signals import FloatArray

LEAST_DELAY_S = 0.015  # A shorter one is put down to the logger's timing, or taken for a lag.
SHORTEST_CHECKED_S = 3.0
SHORTEST_ESTIMATED_S = 8.0
SETTLING_S = 0.5  # Left out on each side of a change, whose time is seldom known to a sample.
NEARLY_DONE = 0.99  # The share of a gradual change after which it counts as over.
AROUND_A_CHANGE_S = 10.0  # At least this much is followed on each side.
USUAL_ENTRIES = (Entry(), Entry("input", -1), Entry("output"), Entry("output", -1))


@dataclass(frozen=True)
class Regime:
    """The time from one stated failure to the next, in each run, with the plant that should hold there."""

    start_s: float | None  # None before the first failure.
    plant: TransferFunction
    effectiveness: float
    stretches: list[FloatArray]  # Each has a row of the stick, the disturbance and the output.
    step_s: float

    def misfit(self, settled: "SettledPlant") -> float:
        """Labs differ by up to a sample in when they log the stick, so the best such timing counts."""
        spectra = Spectra(self.stretches, self.step_s)
        plant = PlantFit(
            self.effectiveness * self.plant.numerator, self.plant.denominator, entry=settled.entry
        )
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
    notes: tuple[str, ...] = ()


def failures_of_axis(failures: Sequence[Failure], index: int, axes: int) -> list[Failure]:
    """In the order of their times, with the one effectiveness and plant that concern this axis."""
    own = []
    for number, failure in enumerate(failures):
        texts = for_each_axis(failure.transfer_function or "", axes)
        if len(texts) != axes:
            raise InputError(
                f"failures.{number}.transfer_function has {len(texts)} axes, and the columns name {axes}; "
                "give one, or one for each"
            )
        effectiveness = each(failure.effectiveness, axes, f"failures.{number}.effectiveness")[index]
        changes = {"transfer_function": texts[index] or None, "effectiveness": float(effectiveness)}
        own.append(failure.model_copy(update=changes))
    return sorted(own, key=lambda failure: failure.time_s)


def settle_plant(
    runs: Sequence[TrackingRun], given: str | None, failures: Sequence[Failure], delay_s: float | None
) -> SettledPlant:
    """`runs` are one axis's, evenly sampled at one rate. Without `given` the plant is estimated."""
    step_s, found = runs[0].step_s, None
    settled = SettledPlant(given or "1/1", given is not None, delay_s or 0.0)
    if given is None:
        found = _first_plant(runs, failures, delay_s)
        delay_s = _beyond_the_hold(found.delay_s, step_s) if delay_s is None else delay_s
        settled = replace(settled, text=found.text, delay_s=delay_s)
    first, *later = regimes = list(_regimes(runs, failures, settled.text))
    checked = [regime for regime in (first, *later) if regime.stretches]
    if found is None and checked and checked[0].misfit(settled) > GOOD_MISFIT:
        found = _estimate(checked[0].stretches, step_s, None)
    if found:
        late_s = _beyond_the_hold(found.disturbance_delay_s, step_s) if settled.delay_s else 0.0
        settled = replace(settled, entry=found.entry, disturbance_delay_s=late_s)
    misfits = [regime.misfit(settled) for regime in checked]
    changes = list(_changes(runs, failures, regimes, settled))
    followed_s = [change.failure.time_s for change in changes if change.failure.rate_per_s]
    warnings = [warning for change in changes for warning in change.warnings(not settled.is_given)]
    warnings += [
        f"The plant from {regime.start_s:g} s on could not be checked: less than "
        f"{SHORTEST_CHECKED_S:g} s was flown with it."
        for regime in later
        if not regime.stretches and regime.start_s not in followed_s
    ]
    for regime, own in zip(checked, misfits, strict=True):
        if own > (POOR_MISFIT if any(change.better for change in changes) else FAIR_MISFIT):
            better = found if regime is checked[0] and found else _estimate(regime.stretches, step_s, None)
            warnings += _warnings(regime, own, better, settled, None if later else runs[0])
    notes = () if warnings else tuple(note for change in changes for note in change.notes())
    return replace(
        settled, explained=_least_explained(misfits, changes), warnings=tuple(warnings), notes=notes
    )


def _first_plant(runs: Sequence[TrackingRun], failures: Sequence[Failure], delay_s: float | None) -> PlantFit:
    stretches, step_s = next(_regimes(runs, failures, "1/1")).stretches, runs[0].step_s
    if sum(stretch.shape[1] for stretch in stretches) * step_s < SHORTEST_ESTIMATED_S:
        raise InputError(
            f"{runs[0].name} has less than {SHORTEST_ESTIMATED_S:g} s before its first failure begins, too "
            "little to estimate the plant from. Give the plant with --plant."
        )
    held_s = None if delay_s is None else delay_s + step_s / 2
    found = _estimate(stretches, step_s, held_s)
    change = next((failure for failure in failures if failure.transfer_function), None)
    order = parse_transfer_function(str(change.transfer_function)).order if change else found.order
    if change is None or found.order == order:
        return found
    alike = _estimate(stretches, step_s, held_s, order)
    if alike.misfit > POOR_MISFIT:
        return found
    if change.rate_per_s or change.keeps != "derivatives":  # It must have as many poles as it turns into.
        return alike
    # If the change had begun before its stated time, the estimate has spent poles on that.
    late_s = [_beyond_the_hold(one, step_s) for one in (alike.delay_s, alike.disturbance_delay_s)]
    settled = SettledPlant(alike.text, False, late_s[0], alike.entry, late_s[1])
    changes = _changes(runs, failures, list(_regimes(runs, failures, alike.text)), settled)
    return alike if found.order > order and any(one.better for one in changes) else found


def share_explained(run: TrackingRun, scenario: Scenario, axis: int) -> float | None:
    """Of the output's motion on one axis, counted from 0, by the scenario's plant."""
    texts = for_each_axis(scenario.aircraft.transfer_function or "")
    plant = SettledPlant(texts[axis], True, scenario.stick.transport_delay_s)
    failures = failures_of_axis(scenario.failures, axis, len(texts))
    regimes = list(_regimes([run], failures, plant.text))
    misfits = [regime.misfit(plant) for regime in regimes if regime.stretches]
    return _least_explained(misfits, list(_changes([run], failures, regimes, plant)))


def _least_explained(misfits: list[float], changes: list[StatedChange]) -> float | None:
    misfits = misfits + [change.as_stated.misfit for change in changes if change.failure.rate_per_s]
    return 1 - min(max(misfits), 1) if misfits else None


def _regimes(runs: Sequence[TrackingRun], failures: Sequence[Failure], text: str) -> Iterator[Regime]:
    step_s, gain, start_s, low_s = runs[0].step_s, 1.0, None, -np.inf
    for failure in (*failures, None):
        high_s = np.inf if failure is None else failure.time_s - _half_length_s(failure)
        stretches = [stretch for run in runs for stretch in _measured(run, low_s, high_s)]
        long_enough = [one for one in stretches if one.shape[1] * step_s >= SHORTEST_CHECKED_S]
        yield Regime(start_s, parse_transfer_function(text), gain, long_enough, step_s)
        if failure is not None:
            text, start_s = str(failure.transfer_function or text), failure.time_s
            gain, low_s = float(np.ravel(failure.effectiveness)[0]), start_s + _half_length_s(failure)


def _changes(
    runs: Sequence[TrackingRun], failures: Sequence[Failure], regimes: list[Regime], settled: SettledPlant
) -> Iterator[StatedChange]:
    """Those that can be followed through, each clear of the others and of what was bridged."""
    step_s, sides = runs[0].step_s, [_plant_sides(run, settled) for run in runs]
    for failure, (before, after) in zip(failures, pairwise(regimes), strict=True):
        others, pieces = [other for other in failures if other is not failure], []
        for start_s in piece_starts_s(failure.time_s, max(_half_length_s(failure), AROUND_A_CHANGE_S)):
            if any(
                abs(start_s + PIECE_S / 2 - one.time_s) < _half_length_s(one) + PIECE_S / 2 for one in others
            ):
                continue
            for run, rows in zip(runs, sides, strict=True):
                first, length = round((start_s - run.time_s[0]) / step_s), round(PIECE_S / step_s)
                is_real = not any(low < start_s + PIECE_S and high > start_s for low, high in run.bridged)
                if is_real and 0 <= first <= len(run.time_s) - length:
                    pieces.append(rows[:, first : first + length])
        if pieces and can_be_followed(before.plant, after.plant):
            effectiveness = before.effectiveness, after.effectiveness
            yield StatedChange(failure, (before.plant, after.plant), effectiveness, np.array(pieces), step_s)


def _plant_sides(run: TrackingRun, settled: SettledPlant) -> FloatArray:
    """Rows of the time, the plant's input and its output."""
    stick, disturbance, output = _rows(run)
    stick = np.interp(run.time_s - settled.delay_s, run.time_s, stick)
    if settled.entry.at == "input":
        disturbance = np.interp(run.time_s - settled.disturbance_delay_s, run.time_s, disturbance)
    return np.array([run.time_s, *settled.entry.plant_sides(stick, output, disturbance)])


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


def _estimate(
    stretches: list[FloatArray], step_s: float, delay_s: float | None, order: int | None = None
) -> PlantFit:
    spectra = Spectra(stretches, step_s)
    best, free_entry = spectra.estimate(Entry(), delay_s, order, free_entry=False), False
    if spectra.is_disturbed and best.misfit > GOOD_MISFIT:
        stick, disturbance, output = stretches[0]
        likely = find_entry(stick, output, disturbance)
        for entry in filter(None, (likely, *USUAL_ENTRIES)):
            other = spectra.estimate(entry, delay_s, order, free_entry=True)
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
