"""From raw runs to their measured describing function."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from logs.analysis.frequency.bands import in_bands
from logs.analysis.frequency.checks.conventions import completed
from logs.analysis.frequency.checks.mending import (
    unwrapped,
    without_dropouts,
    without_holds,
    without_idle_ends,
)
from logs.analysis.frequency.disturbance import Entry, find_entry
from logs.analysis.frequency.plant import PlantEquation
from logs.analysis.frequency.response import DescribingFunction, LoopSignals
from logs.analysis.frequency.run import TrackingRun, checked, moves
from logs.analysis.frequency.sines import at_sines
from logs.analysis.frequency.window import AnalysedWindow, choose_window, forcing_peaks_rad_s
from rt_loop.errors import InputError
from rt_loop.linear.transfer_function import TransferFunction

PLANT_MISMATCH_ALLOWED = 0.12
LONGEST_BRIDGE_S = 0.5
FADE_S = 1.5
UNEXPLAINED_ALLOWED = 0.25


def prepared(run: TrackingRun) -> TrackingRun:
    """Checked, mended and completed. Its warnings, notes and doubts say what was found."""
    run = checked(run)
    if run.is_foreign:
        run = unwrapped(without_dropouts(without_idle_ends(run)))
    return completed(without_holds(run), suspicious=run.is_foreign)


def evenly_sampled(run: TrackingRun, length_s: float) -> TrackingRun:
    even = run.last(length_s)
    spans = [span for span in run.gaps(0.1) if span[1] > even.time_s[0]]
    gaps = np.diff(spans)
    if gaps.sum() > length_s / 10:
        raise InputError(
            f"{run.name} lacks {gaps.sum():.3g} s of the {length_s:.4g} s to be analysed. "
            "Choose a stretch without gaps in time with --from and --until."
        )
    if not spans:
        return even
    return replace(even, bridged=(*even.bridged, *spans)).mended(
        f"Gaps in time were bridged by straight lines: {len(gaps)}, the longest {gaps.max():.2f} s."
    )


@dataclass(frozen=True)
class Windowed:
    """The analysed window of one run, in even steps."""

    run: TrackingRun
    window: AnalysedWindow

    @classmethod
    def of(cls, run: TrackingRun, last_s: float | None) -> "Windowed":
        window = choose_window(run, last_s)
        run = evenly_sampled(run, window.length_s)
        for name in ("error", "stick", "output"):
            if name in run.signals() and not moves(run.signals()[name]):
                raise InputError(
                    f"The {name} never moves in the last {window.length_s:.4g} s of {run.name}. Check that "
                    "the right column was named, and that the pilot was flying."
                )
        if not run.forcings() and (run.target is not None or run.disturbance is not None):
            raise InputError(
                f"Neither a target nor a disturbance moves in the last {window.length_s:.4g} s of "
                f"{run.name}, so nothing tells the pilot's response from remnant. Use a task such as a sum "
                "of sines."
            )
        if any(end - start > LONGEST_BRIDGE_S and end > run.time_s[0] for start, end in run.bridged):
            window = AnalysedWindow(
                window.length_s, {}
            )  # Spectra can leave a stretch out, and whole cycles cannot.
        return cls(run, window)

    @cached_property
    def entry(self) -> Entry | None:
        run = self.run
        if run.disturbance is None or run.stick is None or run.output is None or not moves(run.disturbance):
            return None
        return run.disturbance_entry or find_entry(run.stick, run.output, run.disturbance)

    @cached_property
    def plant_sides(self) -> tuple[np.ndarray, np.ndarray] | None:
        run = self.run
        if run.output is None or run.stick is None:
            return None
        if run.disturbance is None:
            return run.stick, run.output
        return (self.entry or Entry()).plant_sides(run.stick, run.output, run.disturbance)

    @cached_property
    def equation(self) -> PlantEquation | None:
        sides = self.plant_sides
        return PlantEquation.between(self.run, *sides) if sides else None

    @cached_property
    def fitted_plant(self) -> TransferFunction | None:
        return self.equation.transfer() if self.equation else None

    @property
    def with_plant_checked(self) -> TrackingRun:
        """The run, with a warning if no linear plant leads from its stick to its output."""
        misfit = self.equation.misfit() if self.equation and self.run.is_foreign else 0.0
        if misfit < UNEXPLAINED_ALLOWED:
            return self.run
        return self.run.mended(
            f"The output does not follow from the stick as that of a linear plant would: {misfit:.0%} of the "
            "stick's RMS is unexplained. If there is a disturbance, name it with --disturbance. Otherwise "
            "look for a rate limit, dropouts or too slow a logger, which would bias the margins."
        )

    def loop(self, forcing: str | None) -> LoopSignals:
        run, forcings = self.run, self.run.forcings()
        if forcing is not None:
            if forcing not in forcings:
                raise InputError(
                    f"{run.name} is not forced by {forcing!r}. It has: {', '.join(forcings) or 'neither'}."
                )
            forcings = {forcing: forcings[forcing]}
        error = run.signals()["error"]
        forcings = forcings or {"error": error}
        long = tuple(span for span in run.bridged if span[1] - span[0] > LONGEST_BRIDGE_S)
        distance_s = replace(run, bridged=long).distance_from_bridged_s()
        presence = np.sin(np.pi / 2 * np.minimum(distance_s / FADE_S, 1)) ** 2
        plant = (self.plant_sides, self.fitted_plant)
        return LoopSignals(run.step_s, forcings, error, run.action(), *plant, presence)


def measure(
    parts: list[Windowed], forcing: str | None, guide: TransferFunction | None = None
) -> tuple[DescribingFunction, float | None]:
    """The pooled response, and for sums of sines the share of the stick's power that is remnant."""
    loops, first = [part.loop(forcing) for part in parts], parts[0].run
    for part in parts[1:]:
        kinds = [(run.signals().keys(), run.forcings().keys()) for run in (first, part.run)]
        if kinds[0] != kinds[1]:
            raise InputError(
                f"{first.name} and {part.run.name} cannot be pooled, because they do not have the same "
                "signals and kinds of forcing. Identify them one at a time."
            )
    cycles = [part.window.cycles for part in parts]
    response, remnant = at_sines(loops, cycles) if all(cycles) else (in_bands(loops, guide), None)
    response = response.below(min(part.run.bandwidth_rad_s for part in parts))
    if response.trusted.any():
        return response, remnant
    if len(peaks := forcing_peaks_rad_s(first)) == 1:
        raise InputError(f"In {first.name} {single_sine(peaks[0])}")
    advice = "Check the columns, and that the pilot was tracking. A longer run helps."
    if first.target is not None and np.std(loops[0].error) > 1.5 * np.std(first.target) > 0:
        advice = "The error is larger than the target, so the loop may be oscillating. Try a gentler task."
    problem = f"In {first.name} the pilot cannot be told from noise at any frequency: coherence is too low."
    raise InputError(" ".join([problem, advice, *first.doubts, *first.warnings]))


def describing_function(run: TrackingRun, last_s: float, forcing: str) -> DescribingFunction:
    """The measured points alone, of a run that needs no mending."""
    return measure([Windowed.of(completed(checked(run), suspicious=False), last_s)], forcing)[0]


def single_sine(frequency_rad_s: float) -> str:
    return (
        f"the forcing is a single sine, at {frequency_rad_s:.2g} rad/s. One frequency cannot show a "
        "crossover or a delay, and a person soon anticipates it. Fly a sum of five or more sines, or steps "
        "at random times."
    )


def with_plant(
    response: DescribingFunction, parts: Iterable[Windowed], plant: TransferFunction | None
) -> tuple[DescribingFunction, TransferFunction | None, list[str]]:
    """Settle the plant at each frequency. A given one that the data contradict is dropped, with a warning."""
    unplaced = any(part.entry is None for part in parts)
    doubtful = np.char.endswith(response.forcing, "disturbance") & unplaced
    measured = np.where(doubtful, np.nan, response.plant)
    as_measured = response if doubtful.all() else replace(response, plant=measured)
    if plant is None:
        return as_measured, None, []
    given = plant.response(response.frequency_rad_s)
    if not (np.isfinite(given).all() and given.all()):
        raise InputError("The plant's gain is zero or infinite at a forcing frequency. Check --plant.")
    if all(part.run.stick is None for part in parts):
        pilot, standard_error = response.pilot / given, response.standard_error / np.abs(given)
        return replace(response, pilot=pilot, standard_error=standard_error, plant=given), plant, []
    ratios = (measured / given)[response.trusted & np.isfinite(measured)]
    if not len(ratios) or np.median(np.abs(ratios - 1)) <= PLANT_MISMATCH_ALLOWED:
        return replace(response, plant=given), plant, []
    if np.median(np.abs(ratios + 1)) <= PLANT_MISMATCH_ALLOWED:
        how = "which has the opposite sign: the stick is probably logged the other way round"
    else:
        how = (
            f"whose gain is {np.median(np.abs(ratios)):.3g} times as large and whose phase differs by "
            f"{np.median(np.abs(np.angle(ratios, deg=True))):.0f} deg"
        )
    warning = (
        f"The given plant is not the one in the data, {how}. The crossover and margins rest on the measured "
        "plant instead. Check --plant, and the stick's sign and unit."
    )
    return as_measured, None, [warning]
