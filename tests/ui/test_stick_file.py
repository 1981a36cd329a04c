from pathlib import Path

import numpy as np
import pytest

from logs import read_recording
from logs.tables import Selection
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from support.in_process import run
from ui.live.stick_file import load_recorded_stick

T = np.arange(600) / 50
STICK = np.sin(T).round(4)


def flown(header, *columns, scenario="default", **options):
    """The command of each axis at the file's rate, and the warnings."""
    Path("in.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in np.c_[columns]), ""]))
    loaded = load_scenario(scenario, {"duration_s": 12, "rate_hz": 50})
    stick, _, warnings = load_recorded_stick("in.csv", loaded, Selection(**options))
    return stick.block(0, 600)[1].T, " ".join(warnings)


def test_the_names_and_options_are_those_of_identify():
    for commands, warnings in (
        flown("time,target,stick", T, T, STICK),
        flown("sec,de", T + 30, STICK, time="sec", stick="de", from_s=30),
        flown("u", STICK, rate_hz=50),
        flown("t,u", np.r_[T, T], np.r_[-STICK, STICK], run=2),
    ):
        assert (commands[0].tolist(), warnings) == (STICK.tolist(), "")
    with pytest.raises(InputError, match=r"holds 2 runs.*--run"):
        flown("t,u", np.r_[T, T], np.r_[-STICK, STICK])
    commands, _ = flown("t,a,b", T, STICK, -STICK, scenario="two-input", stick="b,a")
    assert commands.tolist() == [(-STICK).tolist(), STICK.tolist()]


@pytest.mark.parametrize("start_s", [502.1, 1.6e9, -100])
def test_a_trace_outside_the_flight_is_flown_from_its_first_row(start_s):
    commands, warnings = flown("time_s,command_deg_s", T + start_s, STICK)
    assert commands[0].tolist() == STICK.tolist()
    assert "first row" in warnings


def test_simulate_takes_the_options_and_its_recording_keeps_the_warnings():
    flown("sec,de", T + 502.1, STICK, time="sec", stick="de")
    options = ["--time", "sec", "--stick", "de", "--set", "duration_s=12"]
    run("simulate", "--input", "in.csv", "--out", "out", *options)
    recording = read_recording("out")
    assert recording["command_deg_s"][::4].tolist() == STICK.tolist()
    assert "flown from its first row" in recording.header.source["warnings"][0]
    assert "no file is given" in run("simulate", "--rate", 500, expect=2).stderr


def test_a_list_of_steps_keeps_its_own_times():
    commands, warnings = flown("time_s,command_deg_s", [2, 11.5], [1, -1])
    assert (commands[0, [99, 100, 574, 575]].tolist(), warnings) == ([0, 1, 1, -1], "")


def test_a_trace_that_does_not_suit_the_flight_is_flown_with_a_warning():
    assert "add --from 5" in flown("t,u", T + 5, STICK)[1]
    assert "--set duration_s=5.99" in flown("t,u", T / 2, STICK)[1]
    assert "raw counts" in flown("t,u", T, 512 + 40 * STICK)[1]
    commands, warnings = flown("t,command_rad_s", T, np.radians(STICK))
    assert commands[0] == pytest.approx(STICK)
    assert "from rad/s to deg/s" in warnings
