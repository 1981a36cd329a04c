import gc
import json
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QGraphicsTextItem

from logs.offline import record_simulation
from logs.recording import read_recording
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from support.flights import DIVERGING
from support.in_process import run
from ui.cockpit.application import show_window
from ui.cockpit.replay import ReplayWindow
from ui.cockpit.signals import gain_symbols
from ui.cockpit.track import Playback

Key = Qt.Key


def recorded(name, scenario=None, overrides=None, stick=None):
    source = {"kind": "file"} if stick else None
    return read_recording(
        record_simulation(load_scenario(scenario, overrides), Path(name), stick=stick, source=source)
    )


@pytest.fixture
def replay(qtbot, until):
    def show(*recordings):
        window = ReplayWindow(recordings)
        qtbot.addWidget(window)
        show_window(window)
        return window

    return show


def test_pause_seek_step_and_speed(replay, until, qtbot):
    recording = recorded("flight", "random-steps")
    window = replay(recording)
    until(lambda: window.playback.time_s > 0)
    for key in (Key.Key_Space, Key.Key_Home, Key.Key_Right, Key.Key_Right, Key.Key_Period):
        qtbot.keyClick(window, key)
    assert not window.playing
    assert window.display.instant.output == [recording["pitch_deg"][2001]]

    bar = window.seek_bar
    qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=QPoint(bar.width() * 3 // 4, 5))
    assert window.playback.time_s == pytest.approx(67.5, abs=1)
    events = window.dashboard.event_list
    qtbot.mouseClick(
        events.viewport(), Qt.MouseButton.LeftButton, pos=events.visualItemRect(events.item(0)).center()
    )
    assert window.playback.time_s == 45

    for key in (*[Key.Key_Up] * 9, Key.Key_End, Key.Key_Left, Key.Key_Space):
        qtbot.keyClick(window, key)
    assert (window.speed, window.playing) == (16, True)
    until(lambda: not window.playing)
    assert window.display.instant.output == [recording["pitch_deg"][-1]]
    assert (
        window.dashboard.scores.cells["RMS error"][0].text() == f"{recording.scores()['rms_error_deg']:.2f}"
    )
    qtbot.keyClick(window, Key.Key_Escape)
    assert not window.isVisible()


def test_scores_and_traces_are_right_after_any_seek():
    recording = recorded("flight", "paper-fast")
    playback = Playback([recording])
    for time_s in (65.0, 19.999, 41.5, 3.0, 60.0):
        playback.seek(time_s)
        track, end = playback.tracks[0], round(time_s * 1000) + 1
        assert track.scores.figures()[0] == pytest.approx(np.sqrt(np.mean(recording["error_deg"][:end] ** 2)))
        times_s, values = track.envelope.points()
        shown = recording["elevator_deg"][max(0, int(times_s[0] * 20) * 50) : end]
        assert values[track.place["elevator_deg"]].max() == shown.max()


@pytest.mark.slow
def test_two_flights_of_different_rate_length_and_pilot_share_a_clock(replay):
    first = recorded("a", None, {"duration_s": 8, "pilot.model": "crossover"})
    second = recorded("b", "sines", {"duration_s": 4, "rate_hz": 500})
    window = replay(first, second)
    window.play_or_pause()
    window.seek(3.0)
    assert window.display.instant.output == [first["pitch_deg"][600]]
    assert window.display.instant.ghost_output == [second["pitch_deg"][1500]]
    assert "different tasks" in window.warning.text()
    gc.collect()
    items = window.dashboard.charts.scene().items()
    headings = [item.toPlainText() for item in items if isinstance(item, QGraphicsTextItem)]
    assert {heading.split()[0] for heading in headings if heading.strip()} == {
        "Pitch",
        "Command",
        "Elevator",
        "Controller",
    }
    window.seek(6.0)
    assert window.display.instant.ghost_output is None


def test_a_diverged_twin_leaves_the_display_and_its_trace_ends(replay):
    def hands_off(first_tick, count):
        return np.zeros((count, 1)), np.zeros((count, 1))

    window = replay(recorded("flight", DIVERGING, stick=hands_off))
    window.play_or_pause()
    window.seek(0.5)
    assert window.display.instant.ghost_output is not None
    window.seek(5.0)
    window.grab()
    assert window.display.instant.ghost_output is None
    chart = window.dashboard.charts.charts[0]
    ghost = chart.lines.points[[trace.name for trace in chart.plan.traces].index("ghost")]
    assert np.isfinite(ghost).all()
    assert -4.5 < ghost[-1, 0] < -3
    assert window.dashboard.scores.cells["RMS error"][1].text() == "–"


def test_what_cannot_be_replayed_is_refused():
    one, two = recorded("one", None, {"duration_s": 1}), recorded("two", "two-input", {"duration_s": 1})
    with pytest.raises(InputError, match="one recording or two"):
        Playback([one] * 3)
    assert "pitch_deg, roll_deg" in run("replay", one.path, two.path, expect=2).stderr


def legends(window):
    charts = window.dashboard.charts.charts
    return {chart.plan.title: [trace.name for trace in reversed(chart.plan.traces)] for chart in charts}


def test_the_charts_follow_the_recording_and_need_no_plug_in(replay):
    recording = recorded("flight", "airliner", {"duration_s": 2, "failures": []})
    assert legends(replay(recording))["Elevator"] == ["delivered", "commanded"]

    file = recording.path / "flight.json"
    header = json.loads(file.read_text(encoding="utf-8"))
    header["scenario"]["controller"] |= {"model": "not-loaded", "own_key": 3}
    header["gains"] = {"controller": ["gain_lambda_1"], "pilot": []}
    file.write_text(json.dumps(header), encoding="utf-8")
    shown = legends(replay(read_recording(recording.path)))
    assert shown["Controller gains"] == ["λ"]
    assert "Pilot model gains" not in shown


def test_a_transfer_function_is_shown_without_the_747s_names(replay):
    window = replay(recorded("flight", "integrator", {"duration_s": 2}))
    assert [(chart.plan.title, chart.plan.unit) for chart in window.dashboard.charts.charts] == [
        ("Output", ""),
        ("Command", ""),
        ("Plant input", ""),
    ]


def test_each_gain_goes_on_the_chart_of_its_input():
    columns = ["gain_theta_1_1", "gain_theta_1_2", "gain_theta_2_1", "gain_theta_2_2", "gain_trim"]
    columns += ["gain_lambda_2_1", "gain_lambda_2_2", "gain_w_1", "gain_w_2", "gain_w_3"]
    first, second = gain_symbols(columns, 2)
    assert list(first.values()) == list(second.values()) == ["trim", "λ₂", "w₁", "w₂", "w₃", "θ₁", "θ₂"]
    assert set(second) - set(first) == {"gain_lambda_2_2", "gain_theta_2_1", "gain_theta_2_2"}
