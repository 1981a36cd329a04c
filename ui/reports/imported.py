"""Where an imported recording came from, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from logs.recording import Recording, axis_sources
from ui.reports.numbers import number


def source_rows(source: Mapping[str, Any]) -> list[tuple[str, str]]:
    """From the `source` in the recording's header."""
    rows = [("Imported from", str(source.get("file")))]
    for axis in axis_sources(source):
        of = f" of {axis['name']}" if "name" in axis else ""
        columns = ", ".join(f"{role} = {name}" for role, name in axis.get("columns", {}).items())
        rows += [(f"Columns{of}", columns), (f"Plant{of}", _plant_text(axis.get("plant", {})))]
    return rows


def _plant_text(plant: Mapping[str, Any]) -> str:
    delay = f", after a delay of {plant['delay_s']:g} s" if plant.get("delay_s") else ""
    if plant.get("explained") is None:
        origin, check = "given" if plant.get("given") else "assumed", "It could not be checked."
    else:
        origin = "given" if plant.get("given") else "estimated from the data"
        check = f"It explains {plant['explained']:.1%} of the measured output's motion."
    return f"{plant.get('transfer_function')}{delay}, {origin}. {check}"


def import_rows(
    recordings: Sequence[Recording], summaries: Sequence[Mapping[str, Any]]
) -> list[tuple[str, str]]:
    rows = source_rows(recordings[0].header.source)
    for recording, summary in zip(recordings, summaries, strict=True):
        errors = []
        for axis, source in zip(recording.axes, axis_sources(recording.header.source), strict=True):
            units, rms = source["units"], float(np.sqrt(np.mean(recording[axis.error] ** 2)))
            unit = units.get("target") or units.get("output") or units.get("error", "")
            errors.append(number(rms, unit) + (f" in {source['name']}" if "name" in source else ""))
        start = "in mid-flight" if getattr(recording.scenario.task, "starts_in_flight", False) else "at rest"
        length = f"{summary['duration_s']:.2f} s at {summary['rate_hz']:g} Hz"
        rows.append(
            (str(recording.path), f"{length}, starting {start}, with an RMS error of {' and '.join(errors)}")
        )
    return rows
