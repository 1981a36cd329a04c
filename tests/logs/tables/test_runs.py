"""From a file to its runs: time, gaps, several runs and units."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from logs import read_run, read_runs
from rt_loop.errors import InputError

T = np.arange(600) / 50
TARGET, OUTPUT, STICK = np.sin(T).round(5), np.sin(T - 0.4).round(5), np.cos(2 * T).round(5)
SIGNALS = {"target": TARGET, "output": OUTPUT, "stick": STICK}


def saved(columns, header=None):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    Path("run.csv").write_text("\n".join([header or ",".join(columns), *rows, ""]), encoding="utf-8")
    return "run.csv"


def with_cells(values, rows, cell):
    cells = np.array(values, dtype=object)
    cells[rows] = cell
    return cells


def clock(form, start=dt.datetime(2020, 1, 31, 23, 59, 55)):
    return [(start + dt.timedelta(seconds=t)).strftime(form) for t in T]


def assert_is_the_run(run, atol=1e-6):
    expected = np.c_[T, TARGET, OUTPUT, STICK]
    np.testing.assert_allclose(np.c_[run.time_s, run.target, run.output, run.stick], expected, atol=atol)


TIMES = {
    "ISO, past midnight": ("time", clock("%Y-%m-%dT%H:%M:%S.%fZ")),
    "time of day": ("time", clock("%H:%M:%S.%f")),
    "American": ("Date Time", clock("%m/%d/%Y %I:%M:%S.%f %p")),
    "twelve hours unmarked": ("time", clock("%I:%M:%S.%f", dt.datetime(2020, 1, 1, 12, 59, 55))),
    "minutes": ("time", clock("%M:%S.%f")),
    "summer time begins": (
        "time",
        [f"01:59:{55 + t:06.3f}+01:00" if t < 5 else f"03:00:{t - 5:06.3f}+02:00" for t in T],
    ),
    "since 1970": ("time", T + 1.6e9),
    "microseconds, unnamed": ("timestamp", np.arange(600) * 20_000),
    "milliseconds since 1970": ("timestamp", np.arange(600) * 20 + 1_600_000_000_000),
    "nanoseconds since 1970": ("t", np.arange(600) * 20_000_000 + 1_600_000_000_000_000_000),
    "named microseconds": ("TimeUs", np.arange(600) * 20_000),
    "a spreadsheet's days": ("time", 45_000.5 + T / 86_400),
}


@pytest.mark.parametrize(("name", "cells"), TIMES.values(), ids=TIMES)
def test_any_clock_gives_seconds(name, cells):
    run = read_run(saved({name: cells, **SIGNALS}))
    assert_is_the_run(run)
    assert not run.warnings


@pytest.mark.parametrize("time", [{}, {"frame": range(600)}, {"time": range(600)}, {"time": T // 1}])
def test_a_table_without_usable_time_needs_the_rate(time):
    with pytest.raises(InputError, match="--rate"):
        read_run(saved(time | SIGNALS))
    assert_is_the_run(read_run("run.csv", rate_hz=50))


def test_a_rate_keeps_lost_frames_and_is_doubted_against_the_files_own_time():
    frames = np.delete(np.arange(601), 300)
    assert read_run(saved({"frame": frames, **SIGNALS}), rate_hz=50).time_s[-1] == 12
    assert "usual step is 0.02 s" in read_run(saved({"time": T, **SIGNALS}), rate_hz=100).warnings[0]


@pytest.mark.parametrize("stamp", [T[299], 0, 9999, ""])
def test_a_bad_time_stamp_costs_its_row(stamp):
    run = read_run(saved({"time": with_cells(T, 300, stamp), **SIGNALS}))
    assert run.output.tolist() == np.delete(OUTPUT, 300).tolist()
    assert "1 row was left out" in run.warnings[0]
    assert "line 302" in run.warnings[0]


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "NA"])
def test_a_few_missing_values_are_bridged(cell):
    run = read_run(saved({"time": T, **SIGNALS, "output": with_cells(OUTPUT, slice(200, 203), cell)}))
    assert_is_the_run(run, atol=1e-3)
    assert "3 missing values, first at line 202" in run.warnings[0]


def test_a_slower_signal_is_filled_without_delay():
    run = read_run(saved({"time": T, **SIGNALS, "stick": with_cells(STICK, np.arange(600) % 5 > 0, "")}))
    np.testing.assert_allclose(run.stick, STICK[:596], atol=1e-4)  # Straight lines would be off by 0.005.
    assert "only 10 times a second" in run.warnings[0]


def test_a_long_dropout_is_refused_until_it_is_cut_off():
    saved({"time": T, **SIGNALS, "output": with_cells(OUTPUT, slice(50, 200), "")})
    with pytest.raises(InputError, match=r"line 52, column 'output': the cell is empty.*25%.*--from"):
        read_run("run.csv")
    run = read_run("run.csv", from_s=4, until_s=11)
    assert (run.output.tolist(), run.warnings) == (OUTPUT[200:550].tolist(), ())
    with pytest.raises(InputError, match=r"runs from 0 to 11\.98 s"):
        read_run("run.csv", from_s=20)


TWO = {"target": np.r_[TARGET, TARGET], "output": np.r_[-OUTPUT, OUTPUT], "stick": np.r_[-STICK, STICK]}


def joined_files():
    text = Path(saved({"time": T, **SIGNALS})).read_text()
    Path("run.csv").write_text(text * 2)
    return "run.csv"


def matrix():
    savemat("run.mat", {"t": T, "ft": TARGET, "y": np.c_[-OUTPUT, OUTPUT], "u": np.c_[-STICK, STICK]})
    return "run.mat"


def list_of_trials():
    trial = {name: values.tolist() for name, values in {"time": T, **SIGNALS}.items()}
    Path("run.json").write_text(json.dumps({"trials": [trial, trial]}))
    return "run.json"


def psychopy():
    frames = {"mouse.time": T, "target_x": TARGET, "mouse.x": OUTPUT, "stick": STICK}
    return saved({name: ["", *[f'"{values.tolist()}"'] * 2] for name, values in frames.items()})


SEVERAL = {
    "time starts again": lambda: saved({"time": np.r_[T, T], **TWO}),
    "a trial column": lambda: saved({"time": np.r_[T, T + 12], **TWO, "Trial": ["a"] * 600 + ["b"] * 600}),
    "a pause": lambda: saved({"time": np.r_[T, T + 60], **TWO}),
    "joined files": joined_files,
    "a matrix": matrix,
    "a list of trials": list_of_trials,
    "a list of frames in each cell": psychopy,
}


@pytest.mark.parametrize("make", SEVERAL.values(), ids=SEVERAL)
def test_several_runs_are_seen_and_one_can_be_chosen(make):
    path = make()
    runs = read_runs(path)
    assert [run.name for run in runs] == [f"{path}, run 1", f"{path}, run 2"]
    assert "holds 2 runs" in runs[0].notes[0]
    assert_is_the_run(read_run(path, run=2))
    with pytest.raises(InputError, match="no run 3"):
        read_run(path, run=3)
    with pytest.raises(InputError, match="holds 2 runs"):
        read_run(path)


def test_one_column_of_a_matrix_finds_its_fellows_and_padding_is_dropped():
    assert_is_the_run(read_run(matrix(), output="y.2"))
    savemat("run.mat", {"t": T, "ft": TARGET, "y": np.c_[OUTPUT, np.where(T < 11, OUTPUT, np.nan)]})
    assert [len(run.time_s) for run in read_runs("run.mat")] == [600, 550]


def test_what_only_looks_like_several_runs_is_not_pooled():
    assert_is_the_run(read_run(saved({"time": T, **SIGNALS, "trial": T // 2})))
    savemat("run.mat", {"t": T, "ft": TARGET, "y": np.c_[OUTPUT, STICK], "u": STICK})
    with pytest.raises(InputError, match=r"'y' has 2, 'u' has 1.*such as 'y\.1'"):
        read_runs("run.mat")
    with pytest.raises(InputError, match="given twice"):
        read_runs(["run.csv", "./run.csv"])


def test_units_in_the_names_are_made_to_agree():
    run = read_run(saved({"t": T, "Target [°]": TARGET, "pitch_rad": np.radians(OUTPUT), "stick": STICK}))
    assert_is_the_run(run)
    assert run.units == {"target": "deg", "output": "deg"}
    assert "converted to deg" in run.notes[0]
    with pytest.raises(InputError, match="output is in mm and the target in px"):
        read_run(saved({"t": T, "target_px": TARGET, "cursor_mm": OUTPUT}))


@pytest.mark.parametrize(
    ("columns", "which"),
    [
        ({"time": T, **SIGNALS, "rate": STICK}, "last"),
        ({"row": range(1, 601), "time": T, **SIGNALS}, "first"),
    ],
)
def test_a_header_with_one_name_too_few(columns, which):
    run = read_run(saved(columns, "time,target,output,stick"))
    assert_is_the_run(run)
    assert f"The {which} column" in run.warnings[0]


def test_a_log_in_long_format_is_named_as_such():
    with pytest.raises(InputError, match=r"long format.*'address'.*pivot"):
        read_run(saved({"logtime": T, "address": ["x", "cursor"] * 300, "value": STICK}))
