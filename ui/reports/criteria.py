"""The report of `criteria`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rt_loop.assessment.criteria.assess import Assessment, Moment
from rt_loop.words import listed
from ui.reports.description import Plot, Report, Section, Table, Text, Verdict
from ui.reports.numbers import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each criterion's name, the question that it asks, and its rows.
CRITERIA = {
    "bandwidth": (
        "Bandwidth",
        "How quickly can the pilot work before the loop nears instability, and how sharply does it?",
        {
            "bandwidth_rad_s": "bandwidth (rad/s)",
            "phase_delay_s": "phase delay (s)",
            "phase_crossover_rad_s": "phase is −180° at (rad/s)",
        },
    ),
    "smith_geddes": (
        "Smith-Geddes",
        "How far does the aircraft lag at the frequency where a pilot is likely to work?",
        {"smith_geddes_phase_deg": "phase (deg)", "smith_geddes_frequency_rad_s": "at frequency (rad/s)"},
    ),
    "neal_smith": (
        "Neal-Smith",
        "How much must a pilot anticipate to reach the required bandwidth, and how much resonance is left?",
        {"neal_smith_peak_db": "resonant peak (dB)", "neal_smith_lead_deg": "pilot's lead (deg)"},
    ),
    "cap": (
        "CAP",
        "Does the nose's first movement tell the pilot how much g will follow?",
        {
            "cap_per_g_s2": "CAP (1/(g s²))",
            "short_period_rad_s": "short period (rad/s)",
            "short_period_damping": "its damping",
        },
    ),
    "olop": (
        "OLOP",
        "When full stick drives the elevator into its rate limit, does the added lag start an oscillation?",
        {
            "olop_onset_rad_s": "onset of rate limiting (rad/s)",
            "olop_phase_deg": "phase there (deg)",
            "olop_gain_db": "gain there (dB)",
            "olop_controller_phase_deg": "phase without the pilot (deg)",
            "olop_controller_gain_db": "gain without the pilot (dB)",
        },
    ),
}
MARGINS = {
    "gain_margin": "gain margin (factor)",
    "phase_margin_deg": "phase margin (deg)",
    "crossover_rad_s": "at crossover (rad/s)",
    "delay_margin_s": "delay margin (s)",
}
OPENED = (
    "The loop is opened at the elevator's input, without the pilot. In a stable loop, a gain margin below 1 "
    "means that losing gain would make it unstable, and a negative phase margin that adding lead would."
)
INDICATIVE = (
    "The levels are indicative. Their boundaries come from secondary sources and were mostly drawn for "
    "fighters. They show neither compliance with a standard nor how pilots would rate the aircraft."
)
FROZEN = (
    "With its gains frozen the loop is linear. What adaptation itself does to the pilot, and the limits "
    "of the elevator (OLOP aside), show only in flight: try `pilotloop margin`."
)
INDENT = "\N{NO-BREAK SPACE}" * 3
TERMS = "Level 1 is satisfactory, Level 2 adequate and Level 3 poor. PIO is a pilot-induced oscillation."


def criteria_report(result: Assessment) -> Report:
    def draw() -> Figure:
        from ui.reports.criteria_figures import criteria_figure

        return criteria_figure(result)

    moments = result.moments
    header = ["", *(moment.name.capitalize() for moment in moments)]
    asked = f"Neal-Smith asks for a bandwidth of {result.neal_smith_bandwidth_rad_s:g} rad/s."
    questions = [(title, question) for title, question, _ in CRITERIA.values()]
    sections = [
        Section("", [Table(header, list(_rows(moments)), f"{TERMS} {asked}"), *_notes(moments)]),
        Section("Charts", [Plot("criteria", draw)]),
        Section("Margins of the controller's own loop", [Table(header, list(_margin_rows(moments)), OPENED)]),
        Section("What each criterion asks", [Table([], questions, text_columns=2)]),
    ]
    limits = [INDICATIVE, FROZEN] if result.track else [INDICATIVE]
    return Report("Handling qualities", result.name, _verdict(moments), sections, result.warnings, limits)


def _verdict(moments: Sequence[Moment]) -> Verdict:
    opinions = [_opinion(moment) for moment in moments]
    if len(set(opinions)) > 1:
        text = "\n".join(
            f"{moment.name.capitalize()}, {opinion}."
            for moment, opinion in zip(moments, opinions, strict=True)
        )
    elif len(moments) > 1:
        text = f"At each moment below, {opinions[0]}."
    else:
        text = f"{opinions[0][0].upper()}{opinions[0][1:]}."
    grades = {found["grade"] for moment in moments for found in moment.found["indications"].values()}
    if "poor" in grades or any(moment.found["is_unstable"] for moment in moments):
        return Verdict(text, "poor")
    return Verdict(text, "caution" if "fair" in grades else "good" if "good" in grades else "neutral")


def _opinion(moment: Moment) -> str:
    if moment.found["is_unstable"]:
        return "the aircraft is unstable, so no criterion applies"
    graded: dict[str | None, list[str]] = {"good": [], "fair": [], "poor": [], None: []}
    for name, found in moment.found["indications"].items():
        graded[found["grade"]].append(CRITERIA[name][0])
    parts = [f"{grade} by {listed(names)}" for grade, names in graded.items() if grade and names]
    return f"the handling looks {'; '.join(parts)}" if parts else "no criterion applies"


def _rows(moments: Sequence[Moment]) -> Iterator[list[str]]:
    if len(moments) > 1:
        yield ["Gains frozen at (s)", *(f"{moment.time_s:g}" for moment in moments)]
    for name, (title, _, labels) in CRITERIA.items():
        yield [title, *(moment.found["indications"][name]["words"] for moment in moments)]
        for key, label in labels.items():
            values = [moment.found[key] for moment in moments]
            if any(value is not None for value in values):
                digits = 4 if key.endswith("phase_deg") else 3  # so that −180.4 is seen to be past −180
                yield [INDENT + label, *(number(value, digits=digits, missing="none") for value in values)]


def _margin_rows(moments: Sequence[Moment]) -> Iterator[list[str]]:
    found = [moment.found["controller_margins"] for moment in moments]
    if any(found):
        answers = [("yes" if one["is_stable"] else "no") if one else "no feedback" for one in found]
        yield ["stable, but for any slow drift", *answers]
        for key, label in MARGINS.items():
            missing = "none" if key == "crossover_rad_s" else "unlimited"
            cells = [number(one[key], missing=missing) if one and one["is_stable"] else "" for one in found]
            yield [label, *cells]


def _notes(moments: Sequence[Moment]) -> Iterator[Text]:
    """Each note once, with the criteria and the moments that it is about."""
    about = defaultdict[str, tuple[dict, dict]](lambda: ({}, {}))
    for moment in moments:
        for name, found in moment.found["indications"].items():
            titles, times = about[found["note"]]
            titles[CRITERIA[name][0]] = times[moment.name] = None
    for note, (titles, times) in about.items():
        if note:
            who = "All criteria" if len(titles) == len(CRITERIA) else listed(titles)
            yield Text(f"{who}{f', {listed(times)}' * (len(times) < len(moments))}: {note}")
