import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

import logs
from logs.create import create_recording
from logs.streams import SignalStream
from logs.writer import RecordingWriter
from rt_loop import InputError, PilotloopError, load_scenario, simulate
from support.cli import COMMAND
from support.flights import DIVERGING, assert_same_signals
from support.in_process import run, run_json

FORMAT_1 = Path(__file__).parents[1] / "released" / "b4e0c32" / "recordings" / "live"


@pytest.fixture
def flight():
    return simulate("random-steps", {"duration_s": 6, "failures.0.time_s": 4})


def write_rows(flight, folder, rows_per_batch=100, change=lambda rows: None, close=True):
    """A recording of `flight` whose checksum holds, whatever `change` does to the rows."""
    rows = np.column_stack(list(flight.signals.values()))
    change(rows)
    folder = create_recording(flight.scenario, Path(folder), live=False, source={"kind": "model"})
    with RecordingWriter(folder) as writer:
        for first in range(0, len(rows), rows_per_batch):
            writer.append(rows[first : first + rows_per_batch], flight.events if first == 0 else ())
        if close:
            writer.close(flight.ended)
    return folder


def edit_header(folder, change):
    header = json.loads((folder / "flight.json").read_text())
    change(header)
    (folder / "flight.json").write_text(json.dumps(header))


def test_a_recording_is_plain_arrow_and_json(flight):
    summary = run_json("simulate", "random-steps", "--set", "duration_s=6", "--set", "failures.0.time_s=4")
    folder = Path(summary["path"])
    table = pa.ipc.open_stream(folder / "signals.arrows").read_all()
    assert folder.parent == Path("recordings")
    assert (summary["ticks"], summary["complete"], summary["flown_by"]) == (1200, True, "model")
    assert summary["rms_error_deg"] == flight.scores()["rms_error_deg"]
    np.testing.assert_array_equal(table["pitch_deg"], flight["pitch_deg"])
    np.testing.assert_array_equal(table["time_s"], np.arange(1200) / 200)
    assert load_scenario(json.loads((folder / "flight.json").read_text())["scenario"]) == flight.scenario
    assert json.loads((folder / "events.jsonl").read_text())["tick"] == 800


@pytest.mark.slow
@given(
    st.lists(st.floats(-50, 50), min_size=1, max_size=60),
    st.integers(1, 70),
    st.sampled_from(["adaptive", "precision"]),
    st.text(max_size=8),
)
def test_the_round_trip_keeps_every_bit(stick, rows_per_batch, model, name):
    flight = simulate({"name": name, "duration_s": len(stick) / 200, "pilot": {"model": model}}, stick=stick)
    with tempfile.TemporaryDirectory() as folder:
        recording = logs.read_recording(write_rows(flight, folder, rows_per_batch))
        assert_same_signals(recording, flight)
        assert (recording.scenario, recording.complete) == (flight.scenario, True)
        assert logs.verify(recording)["ok"]


@pytest.mark.slow
def test_a_recording_cut_at_any_byte_gives_its_whole_rows_or_a_clear_error():
    flight = simulate({"duration_s": 0.03}, stick=np.arange(6.0))
    signals = write_rows(flight, "cut", rows_per_batch=2) / "signals.arrows"
    whole, seen = signals.read_bytes(), []

    expected = np.column_stack(list(flight.signals.values()))
    for length in reversed(range(len(whole))):
        os.truncate(signals, length)
        try:
            blocks = list(SignalStream(signals).blocks())
        except InputError as error:
            seen.append(-1 if "cut off" in str(error) else error)
            continue
        seen.append(2 * len(blocks))
        assert b"".join(block.tobytes() for block in blocks) == expected[: seen[-1]].tobytes()
    seen.reverse()
    assert seen == sorted(seen)
    assert set(seen) == {-1, 0, 2, 4, 6}
    for rows in (0, 2, 6):
        signals.write_bytes(whole[: seen.index(rows) + 3])
        summary = logs.info("cut")
        assert (summary["ticks"], summary["complete"]) == (rows, False)
        assert not logs.verify("cut")["ok"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flight.json", "events.jsonl", "signals.arrows"])
def test_any_damage_to_a_file_is_an_error_or_fails_verify(name):
    flight = simulate({"duration_s": 0.05, "failures": [{"time_s": 0.02}]}, stick=np.arange(10.0))
    path = write_rows(flight, "damaged") / name
    whole, header = path.read_bytes(), logs.read_recording("damaged").header
    for place in np.random.default_rng(1).integers(len(whole) - 1, size=120):
        for content in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :]):
            path.write_bytes(content)
            try:
                json.dumps(logs.info("damaged"), allow_nan=False)
                passed = logs.verify("damaged")["ok"]
            except InputError:
                continue
            # The last digit of a number in JSON may not matter.
            assert not passed or (name == "flight.json" and logs.read_recording("damaged").header == header)


def test_every_command_opens_a_recording_that_was_never_closed(flight):
    folder = write_rows(flight, "open", close=False)
    with (folder / "events.jsonl").open("a") as events, (folder / "signals.arrows").open("ab") as signals:
        events.write('{"tick": 11')
        signals.write(bytes(100))
    for command in (["info", folder], ["verify", folder], ["export", folder, "open.csv"]):
        done = run(*command, "--json")
        assert json.loads(done.stdout)["ticks"] == 1200
        assert json.loads(done.stdout)["complete"] is False
        assert "incomplete" in done.stderr
    assert "incomplete" in run("simulate", "--input", folder, "--set", "duration_s=1").stderr


@pytest.mark.parametrize(
    "column", ["pitch_deg", "reference_deg", "effectiveness", "gain_Phi_1_1_2", "ghost_pitch_deg"]
)
def test_verify_names_the_first_difference_even_under_a_fresh_checksum(flight, column):
    def change(rows):
        place = 700, list(flight.signals).index(column)
        is_input = column in ("reference_deg", "effectiveness")
        rows[place] = rows[place] - 1e-6 if is_input else np.nextafter(rows[place], 100)

    result = logs.verify(write_rows(flight, "forged", change=change))
    assert (result["ok"], result["checksum_ok"]) == (False, True)
    assert (result["first_difference"]["tick"], result["first_difference"]["column"]) == (700, column)


@pytest.mark.parametrize(
    "change",
    [
        lambda header: header.update(participant="P07"),
        lambda header: header.update(checksum=None),
        lambda header: header["scenario"]["controller"].update(gamma_x=2),
    ],
)
def test_an_edited_header_fails_verify(flight, change):
    edit_header(logs.save(flight, "edited").path, change)
    assert "Not verified" in run("verify", "edited", expect=1).stdout
    assert "altered" in logs.info("edited")["warnings"][0]


def test_verify_names_a_constant_that_was_renamed(flight):
    with RecordingWriter(write_rows(flight, "renamed", close=False)) as writer:
        writer.header["constants"]["controller.rate"] = writer.header["constants"].pop("controller.gamma_x")
        writer.close("finished")
    verified = logs.verify("renamed")
    assert verified["ok"]
    assert [text.rpartition(": ")[2] for text in verified["warnings"]] == [
        "controller.gamma_x",
        "controller.rate",
    ]


@pytest.mark.parametrize("name", ["b4e0c32/recordings/adaptive", "6ac9ea4/recordings/adaptive"])
def test_the_constants_of_a_release_are_all_known(name):
    warnings = logs.verify(Path(__file__).parents[1] / "released" / name)["warnings"]
    assert [text for text in warnings if "constants" in text] == []


def test_a_newer_format_is_named(flight):
    edit_header(logs.save(flight, "new").path, lambda header: header.update(format_version=2, scenario=7))
    assert "format 2, which is newer" in run("info", "new", expect=2).stderr


def test_what_is_not_a_recording_is_named(flight):
    logs.save(flight)
    for path, words in [("nowhere", "does not exist"), ("recordings", "such as recordings")]:
        with pytest.raises(InputError, match=words):
            logs.read_recording(path)


def test_the_format_1_fixture_opens_whole_and_verifies():
    """Never rewrite this fixture: it stands for what users have stored."""
    summary = logs.info(FORMAT_1)
    assert (summary["ticks"], summary["complete"], summary["flown_by"]) == (50, True, "file")
    assert summary["rms_error_deg"] == pytest.approx(0.4587826872087255, rel=1e-12)
    assert [event["kind"] for event in summary["events"]] == ["failure", "handover", "failure", "marker"]
    assert logs.verify(FORMAT_1)["ok"]


def test_a_large_recording_is_read_a_column_at_a_time(flight, monkeypatch):
    monkeypatch.setattr("logs.recording.READ_WHOLE_BYTES", 0)
    assert_same_signals(logs.save(flight), flight)


def test_exports_hold_every_bit_and_overwrite_nothing(flight):
    recording = logs.save(flight)
    for name, read in {
        "out.csv": lambda path: np.genfromtxt(path, delimiter=",", names=True),
        "out.parquet": pd.read_parquet,
        "out.mat": lambda path: loadmat(path, squeeze_me=True),
    }.items():
        table = read(logs.export(recording, name))
        for column, values in flight.signals.items():
            np.testing.assert_array_equal(table[column], values)
        with pytest.raises(InputError, match="already exists"):
            logs.export(recording, name)
    assert json.loads(table["flight_json"])["flown_by"] == "model"
    with pytest.raises(InputError, match=r"\.csv, \.mat or \.parquet"):
        logs.export(recording, "out.xlsx")


@pytest.mark.slow
def test_a_recording_or_its_export_flies_again_as_a_stick():
    original = logs.save(simulate("two-input"), "original")
    logs.export(original, "original.csv")
    for source in ("original", "original.csv"):
        again = logs.read_recording(run_json("simulate", "two-input", "--input", source)["path"])
        np.testing.assert_array_equal(again["roll_deg"], original["roll_deg"])
        assert again.flown_by == "file"


@pytest.mark.slow
def test_no_recording_is_overwritten(flight):
    folders = {create_recording(flight.scenario, None, live=False, source={}) for _ in range(5)}
    assert len(folders) == 5
    racers = [subprocess.Popen([*COMMAND, "simulate", "--out", "same"]) for _ in range(2)]
    assert sorted(racer.wait() for racer in racers) == [0, 2]
    assert logs.verify("same")["ok"]


def test_a_place_that_cannot_hold_the_flight_is_refused_beforehand(flight, monkeypatch):
    Path("file").touch()
    assert "cannot record in" in run("fly", "--headless", "--out", "file/flight", expect=1).stderr
    usage = shutil.disk_usage(".")._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(PilotloopError, match="too full"):
        logs.save(flight, "full")
    assert not Path("full").exists()


@pytest.mark.parametrize(
    "command", [["simulate"], pytest.param(["fly", "--headless"], marks=pytest.mark.slow)]
)
def test_a_diverging_flight_stops_with_a_message_and_a_readable_recording(command):
    Path("diverging.toml").write_text(load_scenario(DIVERGING).to_toml())
    done = run(*command, "diverging.toml", "--out", "flight", "--json", expect=1)
    summary = json.loads(done.stdout)
    assert "diverged" in done.stderr
    assert (summary["ended"], summary["complete"], summary["rms_error_deg"]) == ("diverged", False, None)
    assert_same_signals(logs.read_recording("flight"), simulate(DIVERGING))
    assert logs.verify("flight")["ok"]
