"""Small studies, and people's data made without a window."""

from pathlib import Path

import numpy as np
import tomli_w

from logs.offline import record_simulation
from logs.study.codes import parse_code
from logs.study.load import load_study
from logs.study.order import trial_scenario
from logs.study.sitting import open_sitting
from logs.writer import RecordingWriter

DATA = Path("study-data")
CONDITIONS = [
    {"name": "brisk", "set": {"controller": {"gamma_x": 1.0}}},
    {"name": "sluggish", "set": {"controller": {"gamma_x": 0.01}}},
]


def write_study(duration_s=2, **keys):
    table = {"name": "Secret hypothesis", "set": {"duration_s": duration_s}, "conditions": CONDITIONS, **keys}
    Path("study.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
    return load_study("study.toml")


def sit(study, code="P01", **options):
    return open_sitting(study, DATA, parse_code(code), **options)


def record(sitting, attempt, dead=False, **options):
    """In a person's place, a steady wave on the stick, stored as the keyboard's."""

    def wave(first, count):
        command = np.sin(np.arange(first, first + count)[:, None] / 100) * (not dead)
        return command / 10, command

    folder = record_simulation(
        trial_scenario(sitting.study, attempt.trial),
        sitting.progress.folder / attempt.recording,
        stick=wave,
        source={"kind": "keyboard"},
        participant=sitting.progress.code.text,
        labels=sitting.labels(attempt),
        **options,
    )
    if dead:  # only a live flight can be spoilt
        with RecordingWriter(folder) as writer:
            writer.header.update(live=True)
            writer.close("finished")
    return folder


def fly_next(sitting, **options):
    attempt = sitting.begin(sitting.progress.remaining(sitting.study)[0], "keyboard")
    record(sitting, attempt, **options)
    sitting.end(attempt)
    return attempt
