"""The ready study of Zaal's experiment."""

from pathlib import Path

import numpy as np
import pytest

import logs
from logs.study.load import load_study
from logs.study.status import study_status
from support.in_process import run


def written():
    run("study", "example", "--zaal", "zaal.toml")
    return load_study("zaal.toml")


def test_it_has_his_four_conditions_and_nothing_on_the_screen_tells_them_apart():
    study = written()
    status = study_status(study, Path("nobody"))
    assert (status["warnings"], status["flying_s"] / 60 <= 25) == ([], True)
    changes = {name: [one.rate_per_s for one in flown.failures] for name, flown in study.scenarios.items()}
    assert changes == {"first": [], "second": [], "gradual": [0.5], "step": [0]}
    after = study.scenarios["step"].failures[0].transfer_function
    assert study.scenarios["second"].aircraft.transfer_function == [after] * 2
    (display,) = {flown.display for flown in study.scenarios.values()}
    assert (display.roll_gain, display.show_clock, study.settings.feedback) == (2, False, True)


@pytest.mark.slow
def test_a_dry_run_flies_both_axes_and_is_analysed():
    study = written()
    study.path.write_text(
        study.path.read_text("utf-8")
        .replace("repetitions = 3", "repetitions = 1")
        .replace("runs = 4", "runs = 0"),
        "utf-8",
    )
    folder = logs.dry_run("zaal.toml", 1)
    flights = [logs.read_recording(path.parent) for path in sorted(folder.glob("*/*/flight.json"))]
    for flight in flights:
        assert (flight.stacked("error").std(axis=1) < 0.8 * flight.stacked("reference").std(axis=1)).all()
    first, second = (np.std(flight.stacked("error")) for flight in flights[:2])
    assert second > first
    assert len(logs.analyze_study("zaal.toml", folder, fit=False).participant_table()) == 1
