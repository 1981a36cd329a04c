"""The report of `compare`."""

from collections.abc import Iterable, Iterator
from itertools import cycle

from logs.analysis.compare import Comparison
from logs.analysis.flights import FLOWN_BY
from logs.analysis.recovery import RECOVERY_CRITERION
from rt_loop.tasks import Square
from ui.reports.compare_figures import bode_blocks, numbered, traces_figure
from ui.reports.compare_text import (
    EPISODE_HEADER,
    episode_rows,
    labels,
    notes,
    shown,
    stretch_tables,
    who_flew,
)
from ui.reports.figures import PALETTE
from ui.reports.identify import FAIR_VAF, GOOD_VAF
from ui.reports.page import Block, Limits, Plot, Report, Section, Table, Text, Verdict

DETAIL_S = 20.0
PERIODIC_TASK = (
    "People anticipate a square wave, which no model here does. Validate on random-steps or sines."
)
NO_PERSON = "Nothing here is known to have been flown by a person, so this page says nothing about people."


def compare_report(result: Comparison) -> Report:
    subjects = [flight.subject for flight in result.flights]
    tables: list[Block] = [Table([title, *labels(result)], rows) for title, rows in stretch_tables(result)]
    if any(flight.recoveries for flight in result.flights):
        tables.append(Text(f"{RECOVERY_CRITERION} This criterion is ours."))
    first, *others = labels(result)
    return Report(
        "Flight comparison",
        f"{first}, flown by {FLOWN_BY[subjects[0].flight.flown_by]}, against {', '.join(others)}",
        [
            Section("", [_verdict(result), Limits(sentences(_limits(result), labels(result)))]),
            Section("Flights", [Table([], who_flew(result), text_columns=2)]),
            Section("Traces", list(_trace_plots(result))),
            Section("Metrics", tables),
            Section("Pilot-induced oscillation", _pio_blocks(result)),
            Section("Frequency response", bode_blocks(subjects, result.flights[0].whole.end_s)),
        ],
    )


def sentences(texts: Iterable[str], names: Iterable[str]) -> list[str]:
    """With a capital and a full stop. A name or a key keeps its own case."""
    verbatim = ("pilot.", *(f"{name}{mark}" for name in names for mark in ": "))
    return [
        (text if text.startswith(verbatim) else text[0].upper() + text[1:]).rstrip(".") + "."
        for text in texts
    ]


def likeness(vaf: float) -> str:
    return "much like" if vaf >= GOOD_VAF else "partly like" if vaf >= FAIR_VAF else "unlike"


def _verdict(result: Comparison) -> Verdict:
    first, other = (flight.whole for flight in result.flights[:2])
    numbers = [
        ("VAF of command", shown(result.vaf_command, ".2f")),
        ("VAF of pitch", shown(result.vaf_pitch, ".2f")),
        (
            "RMS error (deg)",
            f"{shown(first.rms_error_deg, '.2f')} against {shown(other.rms_error_deg, '.2f')}",
        ),
    ]
    name, vaf = labels(result)[0], result.vaf_command
    if vaf is None:
        return Verdict(f"The sticks cannot be matched: {result.pairings[0].whole.reason}.", "poor", numbers)
    who = f"The {result.pilot.model} model" if result.pilot else labels(result)[1]
    share = f"{vaf:.0%}" if vaf > 0 else "none"
    text = f"{who} flies {likeness(vaf)} {name}: it accounts for {share} of the stick's variance."
    doubtful = bool(result.warnings or result.pairings[0].differences)
    if doubtful:
        text += " Read the limits before quoting these numbers."
    return Verdict(
        text, "poor" if vaf < FAIR_VAF else "caution" if doubtful or vaf < GOOD_VAF else "good", numbers
    )


def _limits(result: Comparison) -> Iterator[str]:
    flights = [flight.subject.flight for flight in result.flights]
    if not any(flight.flown_by in ("person", "mixed") for flight in flights):
        yield NO_PERSON
    yield from result.warnings
    yield from notes(result)
    if isinstance(flights[0].scenario.task, Square):
        yield PERIODIC_TASK
    if result.pilot:
        yield "If the model was fitted to this flight, its VAF is no validation: fit gives a held-out one."
    yield "Judge by the command: the VAF of pitch is high for any two pilots who both track the target."
    yield (
        "Remnant cannot be predicted, so a person's own second flight would not reach a VAF of 1. "
        f"The verdict's steps, {FAIR_VAF:g} and {GOOD_VAF:g}, are our own, and it is no statistical test."
    )


def _trace_plots(result: Comparison) -> Iterator[Block]:
    subjects, whole = [flight.subject for flight in result.flights], result.flights[0].whole
    inputs, failures = len(subjects[0].flight.axes), result.flights[0].recoveries
    start_s = max(failures[0].failure_s - DETAIL_S / 4, 0) if failures else 0.0
    detail = (start_s, min(start_s + DETAIL_S, whole.end_s))
    for axis in range(inputs):
        shades = [
            (one.start_s, one.end_s, f"PIO in {flight.subject.label}", colour)
            for flight, colour in zip(result.flights, cycle(PALETTE), strict=False)
            for one in flight.pio_episodes
            if one.axis == axis + 1
        ]
        which = f", input {axis + 1}" * (inputs > 1)
        figure = traces_figure(subjects, axis, (0, whole.end_s), shades)
        yield Plot(numbered("traces", axis, inputs), figure, f"All the time that is compared{which}.")
        if whole.end_s > 1.5 * DETAIL_S:
            caption = f"{'Around the first failure' if failures else 'The opening seconds'}{which}."
            yield Plot(
                numbered("detail", axis, inputs), traces_figure(subjects, axis, detail, shades), caption
            )


def _pio_blocks(result: Comparison) -> list[Block]:
    ours, rows = result.pio_thresholds, episode_rows(result)
    method = (
        f"An episode is {ours.cycles:g} cycles or more at {ours.lowest_rad_s:g} to {ours.highest_rad_s:g} "
        f"rad/s, in which the pitch rate swings {ours.pitch_rate_deg_s:g} deg/s and the stick "
        f"{ours.stick_deg_s:g} deg/s from peak to peak, and the rate lags the stick by "
        f"{ours.phase_lag_deg:g} deg or more. The tests are ROVER's; the thresholds are ours."
    )
    blocks: list[Block] = [
        Table(EPISODE_HEADER, rows) if rows else Text("By our thresholds there is no episode."),
        Text(method),
    ]
    blocks += [
        Text(
            f"The stick of {flight.subject.label} oscillates for {flight.whole.oscillation_fraction:.0%} "
            "of the time, by a test that has no highest frequency and ignores the aircraft."
        )
        for flight in result.flights
        if flight.whole.oscillation_fraction
    ]
    return blocks
