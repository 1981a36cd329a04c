"""`import`: from a table's runs to recordings."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from logs.analysis.frequency.disturbance import Entry
from logs.analysis.frequency.load import selected_runs
from logs.analysis.frequency.measurement import prepared
from logs.analysis.frequency.run import TrackingRun, moves
from logs.importing.plant import SettledPlant, settle_plant
from logs.importing.recording import NO_STICK_LIMIT, write_recording
from logs.importing.task import at_rate, common_rate_hz, sampled_task
from logs.recording import IMPORTED, Recording, is_recording
from logs.tables import Selection
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from rt_loop.linear.transfer_function import parse_plant
from rt_loop.scenario.overrides import apply_overrides, flatten
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.schema import Scenario
from rt_loop.system.outputs import require_writable
from rt_loop.tasks.sampled import Sampled

LONGEST_STEP_S = 0.25  # A longer one is a gap.
GAPS_ALLOWED = 0.1
AT_REST = {"output": 0.01, "stick": 0.1}  # Shares of each signal's spread.
AT_STOP_SHARE = 0.01
_FROM_THE_FILE = ("task", "duration_s", "rate_hz", "aircraft.model")


def import_runs(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    plant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    participant: str | None = None,
    **columns: Any,
) -> list[Recording]:
    """Make a recording of each run in a table: in `out`, or with several in `out/run-1` and so on.

    `plant` is "NUM/DEN"; without it the plant is estimated. `overrides` states scenario keys, such as a
    failure at its time in the file. The other keywords are those of `read_run`, but for `axis`.
    """
    file, out, selection, keys = Path(file), Path(out), Selection(**columns), flatten(overrides or {})
    if is_recording(file):
        raise InputError(
            f"{file} is a folder or a recording. Import takes a table; a recording needs no import."
        )
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder, and nothing is overwritten. Give --out a new one.")
    require_writable(out, "--out", is_folder=True)
    plant = _given_plant(plant, keys)
    stated = _stated(plant, keys)
    runs = [_without_long_gaps(prepared(run)) for run in selected_runs(file, selection)]
    rate_hz, is_pointer = common_rate_hz(runs), runs[0].stick is None
    runs = [_with_every_signal(at_rate(run, rate_hz), plant) for run in runs]
    if is_pointer:
        settled = SettledPlant(plant or "1/1", plant is not None)
    else:
        settled = settle_plant(runs, stated, plant is not None, "stick.transport_delay_s" in keys)
    runs = [_disturbed_at_the_input(run, settled) for run in runs]
    in_flight = not all(map(_starts_at_rest, runs))  # One file's runs were all cut in the same way.
    tasks = [sampled_task(run, rate_hz, starts_in_flight=in_flight) for run in runs]
    scenarios = [
        _scenario(file, run, task, stated, settled, keys) for run, task in zip(runs, tasks, strict=True)
    ]
    shared = _described_source(file, settled)
    return [
        write_recording(
            out if len(runs) == 1 else out / f"run-{number}",
            run,
            scenario,
            shared | _described_run(file, run, scenario, settled) | {"run": selection.run or number},
            participant,
        )
        for number, (run, scenario) in enumerate(zip(runs, scenarios, strict=True), start=1)
    ]


def _given_plant(plant: str | None, keys: dict[str, Any]) -> str | None:
    if (as_key := keys.pop("aircraft.transfer_function", None)) is not None and plant is not None:
        raise InputError("The plant is given twice, by --plant and by aircraft.transfer_function. Keep one.")
    if plant is None and as_key is None:
        return None
    parse_plant(text := str(as_key if plant is None else plant))
    return text


def _stated(plant: str | None, keys: Mapping[str, Any]) -> Scenario:
    """What the user says of the flight, checked before any work is done."""
    if key := next((key for key in keys if key.startswith(_FROM_THE_FILE)), None):
        raise InputError(
            f"{key} cannot be set: the task, its length and rate come from the file, "
            "and the plant from --plant."
        )
    base = {"aircraft": {"transfer_function": plant or "1/1,0"}, "stick": {"limit_deg_s": NO_STICK_LIMIT}}
    apply_overrides(base, keys)
    stated = parse_scenario(base)  # Whether it can fly is asked later, of the real plant.
    if any(failure.A_p is not None for failure in stated.failures):
        raise InputError(
            "An imported plant is a transfer function, so state its change with failures.N.transfer_function."
        )
    return stated


def _without_long_gaps(run: TrackingRun) -> TrackingRun:
    if not (gaps := run.gaps(LONGEST_STEP_S)):
        return run
    gaps_s = np.diff(gaps)
    longest_s = gaps[gaps_s.argmax()][0]
    found = f"gaps in time that add up to {gaps_s.sum():.3g} s, the longest at {longest_s:.1f} s"
    if gaps_s.sum() > GAPS_ALLOWED * run.duration_s:
        raise InputError(f"{run.name} has {found}. Choose a stretch without gaps with --from and --until.")
    return replace(run, bridged=(*run.bridged, *gaps)).mended(
        f"The run has {found}. Straight lines bridge them, and no model will match the stick there."
    )


def _with_every_signal(run: TrackingRun, plant: str | None) -> TrackingRun:
    if run.output is None or not run.forcings():
        raise InputError(
            f"In {run.name} neither a target nor a disturbance moves, so a model would have nothing to fly. "
            "Name one with --target or --disturbance."
        )
    if run.stick is None:
        pointer = parse_plant(plant or "1")
        if pointer.order or moves(run.disturbance):
            raise InputError(
                f"{run.name} has no stick, and with {'this plant' if pointer.order else 'a disturbance'} the "
                "output alone does not show what the pilot did. Name the stick with --stick."
            )
        note = "With no stick it is taken for a pointer, whose output stands for the stick."
        run = run.noted(note, stick=run.output / pointer.gain)
    for name in ("stick", "output"):
        if not moves(getattr(run, name)):
            raise InputError(f"The {name} never moves in {run.name}. Check the column that --{name} names.")
    absent = {
        name: np.zeros_like(run.time_s) for name in ("target", "disturbance") if getattr(run, name) is None
    }
    return replace(run, **absent)  # type: ignore[arg-type]


def _disturbed_at_the_input(run: TrackingRun, plant: SettledPlant) -> TrackingRun:
    """Our loop adds the disturbance to the stick, after any delay. The error is the same either way."""
    if not moves(run.disturbance) or (plant.entry == Entry() and not plant.disturbance_delay_s):
        return run
    signals = run.signals()
    added = plant.entry.gain * signals["disturbance"]
    if plant.entry.at == "output":
        moved = {name: signals[name] - added for name in ("target", "output")} | {"disturbance": 0 * added}
        how = "was added to the output. It is recorded as taken off both the target and the output"
    else:
        moved = {"disturbance": np.interp(run.time_s - plant.disturbance_delay_s, run.time_s, added)}
        delayed = f", {plant.disturbance_delay_s:g} s late" if plant.disturbance_delay_s else ""
        how = f"was added to the stick{delayed}. It is recorded as it arrived, in the stick's unit"
    return run.noted(f"The output shows that {plant.entry.gain:.4g} times the disturbance {how}.", **moved)


def _scenario(
    file: Path, run: TrackingRun, task: Sampled, stated: Scenario, plant: SettledPlant, keys: dict[str, Any]
) -> Scenario:
    start_s, rate_hz = float(run.time_s[0]), float(f"{1 / run.step_s:.9g}")
    if late := [failure.time_s for failure in stated.failures if failure.time_s >= run.end_s]:
        raise InputError(
            f"A failure is stated at {late[0]:g} s, but {run.name} ends at {run.end_s:g} s. Check its time."
        )
    table: dict[str, Any] = stated.to_dict() | {
        "name": keys.get("name", file.stem),
        "description": keys.get("description", f"Imported from {file.name}."),
        "duration_s": len(run.time_s) / rate_hz,
        "rate_hz": rate_hz,
        "task": task.model_dump(),
    }
    for failure in table["failures"]:
        failure["time_s"] = max(round(failure["time_s"] - start_s, 9), 0.0)
    return load_scenario(
        table, {"aircraft.transfer_function": plant.text, "stick.transport_delay_s": plant.delay_s}
    )


def _starts_at_rest(run: TrackingRun) -> bool:
    """In mid-flight the output passes through zero too, but seldom together with the stick."""
    signals = run.signals()
    return all(
        np.abs(signals[name][:2]).max() <= share * signals[name].std() for name, share in AT_REST.items()
    )


def _described_source(file: Path, plant: SettledPlant) -> dict[str, Any]:
    digest = None
    if file.is_file():  # A pipe cannot be read twice.
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
    described = {"transfer_function": plant.text, "given": plant.is_given, "delay_s": plant.delay_s}
    return {
        "kind": IMPORTED,
        "file": file.name,
        "sha256": digest,
        "plant": described | {"explained": plant.explained},
    }


def _described_run(file: Path, run: TrackingRun, scenario: Scenario, plant: SettledPlant) -> dict[str, Any]:
    def unplaced(texts: list[str]) -> list[str]:
        return [text.replace(str(file), file.name) for text in texts]  # A path would hold the user's name.

    start_s = float(run.time_s[0])
    shifted = [f"The recording's time 0 is the file's {start_s:g} s."] * (abs(start_s) >= run.step_s)
    return {
        "columns": run.columns,
        "units": run.units,
        "from_s": start_s,
        "notes": unplaced([*run.notes, *shifted]),
        "warnings": unplaced([*run.doubts, *run.warnings, *plant.warnings, *_about_the_limit(run, scenario)]),
    }


def _about_the_limit(run: TrackingRun, scenario: Scenario) -> Iterator[str]:
    size, limit = np.abs(run.signals()["stick"]), float(np.ravel(scenario.stick.limit_deg_s)[0])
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
