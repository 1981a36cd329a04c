import signal
import sys

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel, QWidget

import logs
from devices.calibration import Calibration, save_calibration
from devices.monitor import list_sticks
from rt_loop.flight.load import load_scenario
from rt_loop.live.ring import State
from support.virtual_stick import VirtualSticks
from support.windows import title
from ui.cockpit.application import show_window
from ui.cockpit.live_view import ParticipantView
from ui.cockpit.options import CockpitOptions, CockpitView
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

Key, LEFT = Qt.Key, Qt.MouseButton.LeftButton
PARTICIPANT = CockpitOptions(CockpitView.PARTICIPANT)


def deliberate(recording):
    """The kinds of event that a key or button made; a loaded machine adds stalls of its own."""
    return [
        event["kind"]
        for event in recording.events
        if event["kind"] not in ("resume", "beyond_linear_range") and event.get("cause") != "stall"
    ]


def test_a_flight_by_keys_is_drawn_recorded_and_verified(cockpit, until, qtbot):
    flight, view = cockpit("keyboard", overrides={"live.handover_s": 0.1})
    until(lambda: title(view) == "Press Space to start")
    assert flight.ticks == 0
    qtbot.keyClick(view, Key.Key_Space)
    qtbot.keyPress(view, Key.Key_Down)
    until(lambda: view.display.instant.stick == [1.0] and view.display.instant.output[0] > 1)
    qtbot.keyRelease(view, Key.Key_Down)
    until(lambda: view.display.instant.stick == [0.0])
    assert view.display.instant.ghost_output != view.display.instant.output

    for key in (Key.Key_M, Key.Key_F, Key.Key_H):
        qtbot.keyClick(view, key)
    until(lambda: view.display.instant.model_flies and view.display.frames_painted > 300)
    until(lambda: flight.state == State.FLYING)
    qtbot.keyClick(view, Key.Key_Space)
    until(lambda: title(view) == "Paused" and view.track.ticks == flight.ticks)
    assert view.display.notice.lines == ("Press Space to go on.",)
    listed = view.dashboard.event_list.findItems(
        "Failure injected: effectiveness 60%", Qt.MatchFlag.MatchEndsWith
    )
    assert len(listed) == 1
    with qtbot.waitSignal(view.over):
        qtbot.keyClick(view, Key.Key_Escape)

    recording = logs.read_recording(flight.finish())
    summary = logs.info(recording)
    assert deliberate(recording) == ["marker", "failure", "handover", "pause", "stop"]
    assert (summary["complete"], summary["flown_by"]) == (True, "mixed")
    assert logs.verify(recording)["ok"]
    assert 0 < summary["display"]["frames"] <= view.display.frames_painted
    assert summary["display"]["frame_rate_hz"] == view.screen().refreshRate()
    scores = [summary[name] for name in ("rms_error_deg", "rms_command_deg_s", "saturated_fraction")]
    assert view.track.scores.figures() == pytest.approx(scores, rel=1e-12)
    assert view.dashboard.scores.cells["RMS error"][0].text() == f"{scores[0]:.2f}"


@pytest.mark.slow
def test_auto_repeat_is_ignored_and_keys_are_released_with_the_focus(cockpit, until, qtbot):
    flight, view = cockpit("keyboard", "two-input", options=PARTICIPANT)
    until(view.hasFocus)
    qtbot.keyPress(view, Key.Key_Up)
    qtbot.keyPress(view, Key.Key_Right)
    for kind, key in ((QEvent.Type.KeyRelease, Key.Key_Up), (QEvent.Type.KeyPress, Key.Key_Escape)):
        QApplication.sendEvent(view, QKeyEvent(kind, key, Qt.KeyboardModifier.NoModifier, "", True))
    assert flight.window_position.tolist() == [-1, 1]
    assert not view.is_over

    other = QWidget()
    qtbot.addWidget(other)
    show_window(other)
    until(other.isActiveWindow)
    assert flight.window_position.tolist() == [0, 0]


@pytest.mark.slow
def test_the_mouse_starts_and_flies_two_inputs(cockpit, until, qtbot):
    flight, view = cockpit("mouse", "two-input")
    until(lambda: title(view) == "Click or press Space to start")
    window, middle = view.windowHandle(), view.display.mapTo(view, view.display.neutral_point().toPoint())
    QTest.mouseClick(window, LEFT, pos=middle)
    until(lambda: flight.ticks)
    QTest.mouseMove(window, middle + QPoint(-60, 190))
    until(lambda: view.display.instant.stick[0] == 1 and view.display.instant.stick[1] < -0.2)
    assert view.display.instant.stick[1] > -0.6

    qtbot.mouseClick(view.dashboard.input_buttons.button(1), LEFT)
    titles = [chart.plan.title for chart in view.dashboard.charts.charts]
    assert titles[:3] == ["Roll", "Roll command", "Aileron"]
    qtbot.mouseClick(view.buttons["marker"], LEFT)
    qtbot.mouseClick(view.buttons["stop"], LEFT)
    recording = logs.read_recording(flight.finish())
    assert deliberate(recording) == ["marker", "stop"]
    assert recording["pitch_command_deg_s"].max() == 10


@pytest.mark.slow
def test_a_joystick_must_move_before_take_off_and_unplugging_pauses(
    cockpit, until, qtbot, tmp_path, monkeypatch
):
    stick = VirtualSticks(tmp_path, monkeypatch).plug()
    save_calibration(list_sticks()[0].guid, Calibration(buttons={0: "pause"}))
    flight, view, second = cockpit("joystick", options=CockpitOptions(CockpitView.BOTH), countdown_s=1.0)
    until(lambda: title(view) == "Check the stick")
    assert not second.buttons["go"].isEnabled()
    qtbot.keyClick(view, Key.Key_Space)
    frames = view.display.frames_painted
    until(lambda: view.display.frames_painted > frames + 10)
    assert flight.state == State.READY
    stick.click(0)
    until(lambda: flight.state == State.PAUSED and title(view) == "Check the stick")
    assert flight.ticks == 0

    stick.move(1, 1.0)
    until(second.buttons["go"].isEnabled)
    until(lambda: view.display.instant.stick == [1.0])  # each window paints in its own time
    stick.move(1, 0.1)
    qtbot.mouseClick(second.buttons["go"], LEFT)
    until(lambda: second.display.instant.ghost_output)
    assert view.display.instant.ghost_output is None

    stick.unplug()
    until(lambda: title(view) == "Paused" and "unplugged" in view.display.notice.lines[0])
    paused_at = flight.ticks
    stick.plug()
    until(lambda: flight.ticks > paused_at)
    second.close()
    assert second.was_closed
    summary = logs.info(flight.finish())
    assert (summary["complete"], summary["reason"]) == (True, "the window was closed")


@pytest.mark.slow
def test_a_locked_participant_sees_no_name_and_cannot_change_the_flight(cockpit, until, qtbot):
    overrides = {"name": "secret", "duration_s": 0.5}
    flight, view = cockpit("keyboard", None, overrides, PARTICIPANT, locked=True, countdown_s=1.0)
    overs, titles = [], set()
    view.over.connect(lambda: overs.append(True))
    view.advanced.connect(lambda: titles.add(title(view)))
    until(lambda: title(view) == "Press Space to start")
    assert view.display.instant.reference is None
    for key in (Key.Key_H, Key.Key_F, Key.Key_Space):
        qtbot.keyClick(view, key)
    until(lambda: overs)
    view.close()

    assert overs == [True]
    assert "1" in titles
    assert "secret" not in view.windowTitle()
    assert not view.findChildren(QLabel)
    recording = logs.read_recording(flight.finish())
    assert (recording.ended, deliberate(recording)) == ("finished", [])
    assert not np.any(recording["model_share"])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGSTOP")
def test_a_model_flight_starts_and_goes_on_after_a_stall_by_itself(until, qtbot):
    flight = LiveFlight(FlightRequest(load_scenario(), "model", windowed=True))
    try:
        view = ParticipantView(flight)
        qtbot.addWidget(view)
        view.show()
        until(lambda: view.display.instant.model_flies)
        flight.loop_process.send_signal(signal.SIGSTOP)
        qtbot.wait(400)
        flight.loop_process.send_signal(signal.SIGCONT)
        until(lambda: "resume" in [event["kind"] for event in flight.events])
        assert flight.events[0]["cause"] == "stall"
    finally:
        flight.finish()
