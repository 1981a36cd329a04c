"""Where an imported recording came from, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from logs.recording import Recording
from ui.reports.numbers import number


def source_rows(source: Mapping[str, Any]) -> list[tuple[str, str]]:
    """From the `source` in the recording's header."""
    plant = source.get("plant", {})
    delay = f", after a delay of {plant['delay_s']:g} s" if plant.get("delay_s") else ""
    if plant.get("explained") is None:
        origin, check = "given" if plant.get("given") else "assumed", "It could not be checked."
    else:
        origin = "given" if plant.get("given") else "estimated from the data"
        check = f"It explains {plant['explained']:.1%} of the measured output's motion."
    return [
        ("Imported from", str(source.get("file"))),
        ("Columns", ", ".join(f"{role} = {name}" for role, name in source.get("columns", {}).items())),
        ("Plant", f"{plant.get('transfer_function')}{delay}, {origin}. {check}"),
    ]


def import_rows(
    recordings: Sequence[Recording], summaries: Sequence[Mapping[str, Any]]
) -> list[tuple[str, str]]:
    rows = source_rows(recordings[0].header.source)
    for recording, summary in zip(recordings, summaries, strict=True):
        units = recording.header.source["units"]
        error = number(
            summary["rms_error_deg"], units.get("target") or units.get("output") or units.get("error", "")
        )
        start = "in mid-flight" if getattr(recording.scenario.task, "starts_in_flight", False) else "at rest"
        length = f"{summary['duration_s']:.2f} s at {summary['rate_hz']:g} Hz"
        rows.append((str(recording.path), f"{length}, starting {start}, with an RMS error of {error}"))
    return rows
