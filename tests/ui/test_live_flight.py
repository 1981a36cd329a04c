"""The real loop and recorder processes, with an SDL virtual stick in the loop's."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import logs
from rt_loop import load_scenario, simulate
from rt_loop.live.ring import Ring, RingShape, State, Word
from support.cli import run, run_json
from support.flights import assert_same_signals, wait_until
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest


@contextlib.contextmanager
def flying(input_name, overrides=None, **request):
    flight = LiveFlight(FlightRequest(load_scenario(None, overrides), input_name, **request))
    try:
        yield flight
    finally:
        flight.finish()
    assert flight.error is None


def fly_on(flight, ticks):
    goal = flight.ticks + ticks
    wait_until(lambda: flight.ticks >= goal)


def kinds(recording):
    """A loaded machine may add stalls, which are no concern of these tests."""
    events = [
        event for event in recording.events if event["kind"] != "resume" and event.get("cause") != "stall"
    ]
    return [event["kind"] for event in events]


@pytest.mark.slow
def test_a_joystick_acts_within_two_ticks_saturates_and_raises_the_nose(sticks):
    stick, moves = sticks.plug(), []
    with flying("joystick") as flight:
        fly_on(flight, 20)
        for position in (1.0, -1.0, 0.5):
            before = flight.ticks
            stick.move(1, position)
            moves.append((before, flight.ticks))
            fly_on(flight, 150)
        loaded = [region.path for region in psutil.Process(flight.loop_process.pid).memory_maps()]
    assert any("SDL2" in path for path in loaded)
    assert not any("Qt6" in path for path in loaded)

    recording = logs.read_recording(flight.folder)
    command = recording["command_deg_s"]
    changes = np.flatnonzero(np.diff(command)) + 1
    assert len(changes) == 3
    for tick, (before, after) in zip(changes, moves, strict=True):
        assert before <= tick < after + 2
    assert command[changes[:2]].tolist() == [10, -10]
    assert 4 < command[changes[2]] <= 5
    assert recording["stick_raw"][changes[2]] == 0.5
    assert recording["pitch_rate_deg_s"][changes[0] + 1] > 0
    assert recording["pitch_deg"][changes[1]] > 1
    assert (recording.flown_by, recording.complete) == ("person", True)
    assert recording.header.source["name"] == "Virtual stick"
    assert recording.header.source["calibration"]
    assert run_json("verify", flight.folder)["ok"]


@pytest.mark.slow
def test_a_live_model_flight_is_the_simulated_one():
    keys = ["turbulence", "--set", "duration_s=1.5", "--set", "failures.0.time_s=1"]
    keys += ["--set", "pilot.remnant_rms_deg_s=0.3"]
    live, offline = run_json("fly", *keys, "--headless"), run_json("simulate", *keys)
    recording = logs.read_recording(live["path"])
    assert_same_signals(recording, logs.read_recording(offline["path"]))
    assert (live["ticks"], live["complete"], live["flown_by"]) == (300, True, "model")
    assert live["lateness_p99_us"] >= 0
    assert live["priority"]
    assert "lateness_p99_us" not in offline

    # Each tick's deadline is on the grid from take-off, unless a stall set the clock anew.
    behind_s = recording["wall_time_s"] - recording["lateness_us"] * 1e-6 - recording["time_s"]
    resumed = [event["tick"] for event in recording.events if event["kind"] == "resume"]
    assert set(np.flatnonzero(np.abs(np.diff(behind_s)) > 1e-8) + 1) <= set(resumed)
    assert recording["wall_time_s"][-1] >= 1.495


@pytest.mark.slow
def test_a_live_flight_from_a_table_is_the_simulated_one():
    Path("stick.csv").write_text("time_s,command_deg_s\n0.1,4\n0.3,-30\n")
    keys = ["--input", "stick.csv", "--set", "duration_s=0.5"]
    live, offline = run_json("fly", *keys, "--headless"), run_json("simulate", *keys)
    assert_same_signals(logs.read_recording(live["path"]), logs.read_recording(offline["path"]))
    assert live["flown_by"] == "file"


@pytest.mark.slow
def test_handover_failure_marker_and_pause_are_events_and_the_flight_verifies():
    with flying("mouse", {"live.handover_s": 0.25}) as flight:
        flight.window_position[0] = -0.5
        fly_on(flight, 80)
        for action in (
            flight.hand_over,
            flight.inject_failure,
            flight.hand_over,
            lambda: flight.mark("here"),
        ):
            action()
            fly_on(flight, 70)
        flight.pause()
        wait_until(lambda: flight.state == State.PAUSED and flight.status == "Paused.")
        paused_at = flight.ticks
        time.sleep(0.3)
        assert flight.ticks == paused_at
        flight.go()
        fly_on(flight, 20)

    recording = logs.read_recording(flight.folder)
    assert kinds(recording) == ["handover", "failure", "handover", "marker", "pause", "stop"]
    to_model, failure, *_ = [
        event["tick"] for event in recording.events if event["kind"] in ("handover", "failure")
    ]
    share, command = recording["model_share"], recording["command_deg_s"]
    assert share[to_model - 1] == 0 < share[to_model]
    assert abs(recording["model_command_deg_s"][to_model] - command[to_model - 1]) > 5
    assert np.abs(np.diff(command)).max() < 0.5
    assert recording["effectiveness"][failure - 1 : failure + 1].tolist() == [1, 0.6]
    learning = np.diff(recording["gain_lambda_2_1"]) != 0
    assert learning.any()
    assert np.all(share[:-1][learning] == 1)
    assert recording["wall_time_s"][paused_at] - recording["wall_time_s"][paused_at - 1] > 0.3
    assert recording.flown_by == "mixed"
    twin = simulate(recording.scenario_as_flown)
    np.testing.assert_array_equal(recording["ghost_pitch_deg"], twin["pitch_deg"][: recording.ticks])
    assert logs.verify(recording)["ok"]


@pytest.mark.slow
def test_a_model_flight_that_the_keyboard_takes_over_is_no_longer_the_models():
    with flying("model", windowed=True) as flight:
        flight.go()
        fly_on(flight, 60)
        assert wait_until(lambda: logs.info(flight.folder)["ticks"])
        assert [logs.info(flight.folder)[key] for key in ("input", "flown_by")] == ["model", "model"]
        flight.hand_over()
        fly_on(flight, 10)
    assert logs.info(flight.folder)["flown_by"] == "mixed"


@pytest.mark.slow
def test_unplugging_pauses_and_says_why_and_replugging_goes_on(sticks):
    stick = sticks.plug()
    with flying("joystick", locked=True) as flight:
        stick.move(1, 0.3)
        fly_on(flight, 20)
        stick.unplug()
        wait_until(lambda: flight.state == State.PAUSED and "unplugged" in flight.status)
        flight.go()
        flight.inject_failure()
        time.sleep(0.1)
        assert flight.state == State.PAUSED
        stick.plug()
        fly_on(flight, 20)
        stick.click(1)
        fly_on(flight, 5)
    recording = logs.read_recording(flight.folder)
    assert kinds(recording) == ["pause", "marker", "stop"]
    assert logs.verify(recording)["ok"]


@pytest.mark.slow
def test_a_windowed_flight_waits_for_go_and_leaves_nothing_if_it_never_comes():
    with flying("keyboard", windowed=True, countdown_s=30) as flight:
        wait_until(lambda: flight.state == State.READY)
        flight.go()
        wait_until(lambda: flight.state == State.COUNTDOWN)
        assert 0 < flight.countdown_s <= 30
    assert flight.ticks == 0
    assert not flight.folder.exists()


@pytest.mark.slow
def test_a_missing_joystick_is_bad_input_and_leaves_no_recording(sticks):
    assert "oystick" in run("fly", "--headless", "--input", "joystick", "--out", "flight", expect=2).stderr
    assert not Path("flight").exists()


@pytest.mark.slow
def test_a_rate_past_the_live_limit_is_refused():
    assert "limit of 5000" in run("fly", "--headless", "--set", "rate_hz=20000", expect=2).stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has an idle priority")
@pytest.mark.parametrize(("rate_hz", "priority"), [(200, ""), (1000, ""), (1000, "normal")])
def test_only_a_fast_real_time_loop_keeps_its_core_awake(monkeypatch, rate_hz, priority):
    monkeypatch.setenv("PILOTLOOP_PRIORITY", priority)
    with flying("model", {"rate_hz": rate_hz}) as flight:
        fly_on(flight, 1)
        loop = psutil.Process(flight.loop_process.pid)
        policies = {thread.id: os.sched_getscheduler(thread.id) for thread in loop.threads()}
    real_time = logs.read_recording(flight.folder).header.priority.startswith("real-time")
    assert real_time == (policies[loop.pid] == os.SCHED_FIFO)
    assert not (real_time and priority == "normal")
    assert list(policies.values()).count(os.SCHED_IDLE) == (real_time and rate_hz == 1000)
    assert not loop.is_running()


def test_a_reader_that_fell_behind_gets_only_rows_that_are_whole():
    ring = Ring(RingShape(rows=8, columns=1, inputs=1))
    for tick in range(21):
        ring.rows[tick % 8] = tick
    ring.words[Word.ROWS] = 20  # tick 20 is being written, over tick 12
    first, rows = ring.read(3)
    assert (first, rows.ravel().tolist()) == (13, list(range(13, 20)))
    ring.block.close()


@pytest.mark.slow
def test_the_loop_and_the_recorder_start_without_scipys_slow_parts():
    script = (
        "import sys, ui.live.loop_process, ui.live.recorder_process; sys.exit('scipy.linalg' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0
