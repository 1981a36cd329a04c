"""A recording's summary in words, for the terminal and the debrief."""

from collections.abc import Mapping
from typing import Any

from rt_loop.scenario.units import Units, labelled
from ui.reports.imported import source_rows
from ui.reports.numbers import number, percent

FLOWN_BY = {
    "model": "the pilot model (simulated)",
    "person": "a person",
    "mixed": "a person and the pilot model in turn",
    "file": "a stick read from a file",
    "script": "a script (not a person)",
    "imported": "another lab's pilot (imported, not flown here)",
}
ENDINGS = {
    "finished": "Finished as planned.",
    "stopped": "Stopped early. All that was flown is saved.",
    "diverged": "The loop diverged, which ended the flight.",
    "cut off": "Cut off, so the recording is incomplete.",
}


def summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Labelled lines from what `logs.info` returns."""
    who = FLOWN_BY[summary["flown_by"]]
    if summary["flown_by"] in ("person", "mixed") and summary["input"] != "model":
        who += f", by {summary.get('device') or summary['input']}"
    rows = [
        ("Recording", summary["path"]),
        ("Scenario", summary["scenario"]),
        ("Flown by", who + (f" ({summary['participant']})" if summary["participant"] else "")),
        ("Length", f"{summary['duration_s']:.2f} s, {summary['ticks']} ticks at {summary['rate_hz']:g} Hz"),
        ("Ended", ENDINGS[summary["ended"]]),
    ]
    if "imported" in summary:
        rows += source_rows(summary["imported"])
    return rows + score_rows(summary) + timing_rows(summary)


def score_rows(scores: Mapping[str, Any], units: Units | None = None) -> list[tuple[str, str]]:
    """A summary from `logs.info` brings its own units."""
    if scores["rms_error_deg"] is None:
        return [("Scores", "There are none, because the flight diverged or is empty.")]
    return [
        (label, f"{percent(scores[name])} of the time" if unit is None else number(scores[name], unit))
        for name, (label, unit) in _scores(units or Units(**scores.get("units", {}))).items()
        if scores.get(name) is not None
    ]


def score_labels(units: Units) -> dict[str, str]:
    """For the heading of a table or the axis of a plot."""
    return {
        name: labelled(label, "share of time" if unit is None else unit)
        for name, (label, unit) in _scores(units).items()
    }


def _scores(units: Units) -> dict[str, tuple[str, str | None]]:
    """Each score's label and unit. A share of the time has None."""
    return {
        "rms_error_deg": ("RMS error", units.output),
        "peak_pitch_deg": (f"Peak {units.output_name}", units.output),
        "rms_command_deg_s": ("RMS command", units.command),
        "stick_travel_deg_s": ("Stick travel", units.command),
        "saturated_fraction": ("Stick at its limit", None),
        "oscillation_fraction": ("Stick oscillating", None),
        "elevator_peak_deg": ("Peak elevator", units.elevator),
        "elevator_rate_rms_deg_s": ("RMS elevator rate", units.elevator_rate),
        "elevator_limited_fraction": ("Elevator at a limit", None),
    }


def timing_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if summary.get("lateness_p99_us") is not None:
        lateness = (
            "median {lateness_median_us:.0f} µs, 99% {lateness_p99_us:.0f} µs, worst {lateness_max_us:.0f} µs"
        )
        rows += [
            ("Tick lateness", lateness.format(**summary)),
            ("Tick work", f"median {summary['work_median_us']:.0f} µs"),
            ("Priority", summary["priority"] or "not recorded"),
        ]
    if display := summary.get("display"):
        rows += [
            (
                "Stick to frame",
                "median {latency_median_ms:g} ms, 99% {latency_p99_ms:g} ms".format(**display),
            ),
            ("Frames", "{frames} painted, {dropped_frames} dropped".format(**display)),
        ]
    return rows
