"""A recording's summary in words, for the terminal and the debrief."""

from typing import Any

FLOWN_BY = {
    "model": "the pilot model (simulated)",
    "person": "a person",
    "mixed": "a person and the pilot model in turn",
    "file": "a stick read from a file",
}


def summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Labelled lines from what `logs.info` returns."""
    who = FLOWN_BY[summary["flown_by"]]
    if summary["flown_by"] in ("person", "mixed") and summary["input"] != "model":
        who += f", by {summary['input']}"
    rows = [
        ("Recording", summary["path"]),
        ("Scenario", summary["scenario"]),
        ("Flown by", who + (f" ({summary['participant']})" if summary["participant"] else "")),
        ("Length", f"{summary['duration_s']:.2f} s, {summary['ticks']} ticks at {summary['rate_hz']:g} Hz"),
        ("Ended", f"{summary['ended']}, {'complete' if summary['complete'] else 'incomplete'}"),
    ]
    return rows + score_rows(summary) + timing_rows(summary)


def score_rows(scores: dict[str, Any]) -> list[tuple[str, str]]:
    if scores["rms_error_deg"] is None:
        return [("Scores", "none")]
    return [
        ("RMS error", f"{scores['rms_error_deg']:.3f} deg"),
        ("RMS command", f"{scores['rms_command_deg_s']:.3f} deg/s"),
        ("Stick travel", f"{scores['stick_travel_deg_s']:.0f} deg/s"),
        ("Saturated", f"{scores['saturated_fraction']:.1%} of the time"),
        ("Oscillating", f"{scores['oscillation_fraction']:.1%} of the time"),
    ]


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
