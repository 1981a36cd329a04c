"""What an imported recording says of where it came from: the `source` in its header."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from logs.analysis.frequency.run import TrackingRun
from logs.importing.axes import AXES, misnamed
from logs.importing.plant import SettledPlant
from logs.importing.recording import NO_STICK_LIMIT
from logs.recording import IMPORTED
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each

AT_STOP_SHARE = 0.01


def described_file(file: Path) -> dict[str, Any]:
    digest = None
    if file.is_file():  # A pipe cannot be read twice.
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
    return {"kind": IMPORTED, "file": file.name, "sha256": digest}


def described_run(
    file: Path, axes: Sequence[TrackingRun], scenario: Scenario, plants: Sequence[SettledPlant]
) -> dict[str, Any]:
    """One axis has its `plant`, `columns` and `units` at the top. Several have them in `axes`."""

    def told(by_axis: list[list[str]]) -> list[str]:
        texts = [
            text if all(text in other for other in by_axis) else f"{name.capitalize()}: {text}"
            for name, own in zip(AXES, by_axis, strict=False)
            for text in own
        ]
        # A path would hold the user's name.
        return [text.replace(str(file), file.name) for text in dict.fromkeys(texts)]

    start_s, limits = (
        float(axes[0].time_s[0]),
        each(scenario.stick.limit_deg_s, len(axes), "stick.limit_deg_s"),
    )
    shifted = [f"The recording's time 0 is the file's {start_s:g} s."] * (abs(start_s) >= axes[0].step_s)
    described: list[dict[str, Any]] = []
    notes, warnings = [], []
    for index, (run, plant) in enumerate(zip(axes, plants, strict=True)):
        described.append({"plant": _described_plant(plant), "columns": run.columns, "units": run.units})
        notes.append([*run.notes, *plant.notes, *shifted])
        warnings.append([*run.doubts, *run.warnings, *plant.warnings, *_about_the_limit(run, limits[index])])
        if len(axes) > 1:
            described[-1]["name"] = AXES[index]
            warnings[-1] += misnamed(run, index)
    own = described[0] if len(axes) == 1 else {"axes": described}
    return own | {"from_s": start_s, "notes": told(notes), "warnings": told(warnings)}


def _described_plant(plant: SettledPlant) -> dict[str, Any]:
    return {
        "transfer_function": plant.text,
        "given": plant.is_given,
        "delay_s": plant.delay_s,
        "explained": plant.explained,
    }


def _about_the_limit(run: TrackingRun, limit: float) -> Iterator[str]:
    size = np.abs(run.signals()["stick"])
    peak = float(size.max())
    if peak > 1.001 * limit:
        yield (
            f"The stick reaches {peak:.4g}, beyond the stated limit of {limit:g}. It is recorded as "
            "measured, but a model cannot follow it there. Check stick.limit_deg_s."
        )
    elif limit == NO_STICK_LIMIT and (share := np.mean(size >= peak * (1 - 1e-6))) > AT_STOP_SHARE:
        yield (
            f"The stick rests at ±{peak:.4g} for {share:.0%} of the run, as if against its stop. If so, "
            f"import again with --set stick.limit_deg_s={peak:.4g}, so that models meet the same limit."
        )
