"""A person who cannot see or cannot command is not left flying, and every start is from neutral."""

import time
from unittest.mock import MagicMock

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCursor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QWidget

import logs
from rt_loop.flight.load import load_scenario
from rt_loop.live.ring import State
from support.windows import title
from ui.cockpit.application import show_window
from ui.cockpit.live_view import ParticipantView
from ui.cockpit.options import CockpitOptions, CockpitView
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

Key = Qt.Key
PARTICIPANT = CockpitOptions(CockpitView.PARTICIPANT)


def pauses(flight, cause):
    return [event for event in flight.events if event["kind"] == "pause" and event["cause"] == cause]


def starting_commands(recording):
    ticks = [0, *(event["tick"] for event in recording.events if event["kind"] == "resume")]
    return recording["command_deg_s"][[tick for tick in ticks if tick < recording.ticks]]


@pytest.mark.slow
def test_losing_the_focus_the_window_or_the_frames_pauses_and_spoils(cockpit, until, qtbot):
    flight, view = cockpit("keyboard", options=PARTICIPANT)
    for key in (Key.Key_H, Key.Key_F, Key.Key_M, Key.Key_Space):  # while it starts
        qtbot.keyClick(view, key)
    until(lambda: title(view) == "Press Space to start")

    def fly_at_full_stick():
        view.activateWindow()
        until(view.hasFocus)
        before = flight.ticks
        qtbot.keyPress(view, Key.Key_Down)
        flight.go()
        until(lambda: flight.ticks > before + 90 and flight.state == State.FLYING)

    fly_at_full_stick()
    other = QWidget()
    qtbot.addWidget(other)
    show_window(other)
    until(lambda: title(view) == "Paused" and pauses(flight, "focus"))
    assert "Another window" in view.display.notice.lines[0]
    other.close()

    fly_at_full_stick()
    view.showMinimized()
    until(lambda: pauses(flight, "hidden"))
    view.showNormal()

    fly_at_full_stick()
    before = flight.ticks
    time.sleep(1)  # no frame is drawn
    assert flight.state == State.PAUSED
    assert flight.ticks - before < 0.5 * 200
    fly_at_full_stick()

    recording = logs.read_recording(flight.finish())
    summary = logs.info(recording)
    assert not {"handover", "failure", "marker"} & {event["kind"] for event in recording.events}
    assert not starting_commands(recording).any()
    assert recording["command_deg_s"].max() == 10
    for why in ("came to the front", "could not be seen", "stopped drawing"):
        assert any(why in reason for reason in summary["spoilt"])
        assert any(why in warning for warning in summary["warnings"])
    assert not summary["timing_ok"]
    assert logs.verify(recording)["ok"]


def test_nobody_takes_off_with_a_window_that_was_never_shown(until, qtbot):
    flight = LiveFlight(FlightRequest(load_scenario(), "keyboard", windowed=True))
    try:
        qtbot.addWidget(ParticipantView(flight))
        until(lambda: flight.state == State.READY)
        flight.go()
        until(lambda: pauses(flight, "frozen") or flight.ticks)
        assert flight.ticks == 0
    finally:
        flight.finish()


@pytest.mark.slow
def test_the_mouse_starts_from_neutral_wherever_it_is_and_has_one_gain(cockpit, until, qtbot, monkeypatch):
    monkeypatch.setattr(QCursor, "setPos", lambda *_: None)  # as on Wayland
    flight, view = cockpit("mouse", None, {"display.mouse_travel_px": 100}, PARTICIPANT, countdown_s=0.1)
    until(lambda: title(view) == "Click or press Space to start")

    def point(y):
        place = QPoint(400, y)
        monkeypatch.setattr(QCursor, "pos", lambda *_: place)
        QTest.mouseMove(view.windowHandle(), view.mapFromGlobal(place))

    def go():
        before = flight.ticks
        qtbot.keyClick(view, Key.Key_Space)
        until(lambda: flight.ticks > before + 10 and flight.state == State.FLYING)
        assert not flight.read_rows(before)[1][:, flight.columns.names.index("command_deg_s")].any()

    for size, neutral in (((700, 700), 550), ((600, 400), 250)):
        view.resize(*size)
        point(neutral)
        go()
        point(neutral + 30)
        until(lambda: view.display.instant.stick == [pytest.approx(0.3)])
        flight.pause()
        until(lambda: title(view) == "Paused")

    point(40)
    until(lambda: view.briefing.pointer_is_cramped)
    go()
    point(0)
    until(lambda: pauses(flight, "pointer"))
    summary = logs.info(flight.finish())
    assert any("ran out of room" in reason for reason in summary["spoilt"])
    assert summary["presentation"]["mouse_travel_px"] == 100
    assert summary["presentation"]["gain_px_per_deg"] == [14]


@pytest.mark.slow
def test_a_joystick_is_named_must_be_let_go_and_flies_without_the_focus(cockpit, until, qtbot, sticks):
    stick = sticks.plug("Warthog")
    flight, view = cockpit("joystick", options=PARTICIPANT, scripted=True)
    until(lambda: title(view) == "Check the stick" and "Warthog" in view.display.notice.lines[0])
    stick.move(1, 1.0)
    until(lambda: title(view) == "Press Space to start")
    qtbot.keyClick(view, Key.Key_Space)
    until(lambda: title(view) == "Let go of the stick")
    qtbot.wait(100)
    assert flight.ticks == 0
    stick.move(1, 0.02)
    until(lambda: flight.ticks)

    other = QWidget()
    qtbot.addWidget(other)
    show_window(other)
    until(lambda: "focus_lost" in [event["kind"] for event in flight.events])
    recording = logs.read_recording(flight.finish())
    summary = logs.info(recording)
    assert not pauses(recording, "focus")
    assert np.all(starting_commands(recording) == 0)
    assert (summary["device"], summary["flown_by"]) == ("Warthog", "script")
    assert any("covered the display" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_both_windows_share_a_monitor_and_the_keys_and_the_screen_stays_on(
    cockpit, until, qtbot, monkeypatch
):
    screen_kept_on = MagicMock()
    monkeypatch.setattr("ui.live.flight.keep_screen_on", lambda: screen_kept_on)
    options = CockpitOptions(CockpitView.BOTH, full_screen=True)
    flight, pilots, second = cockpit("keyboard", None, {"display.photodiode": "marker"}, options)
    until(lambda: title(pilots) == "Press Space to start")
    assert not pilots.frameGeometry().intersects(second.frameGeometry())
    qtbot.keyClick(pilots, Key.Key_Space)
    until(lambda: flight.ticks)
    second.activateWindow()
    until(second.hasFocus)
    before = flight.ticks
    until(lambda: flight.ticks > before + 40 or pauses(flight, "focus"))
    assert not pauses(flight, "focus")

    def patch():
        return pilots.display.grab().toImage().pixelColor(9, pilots.display.height() - 9).name()

    for before, after in (("#000000", "#ffffff"), ("#ffffff", "#000000")):
        assert patch() == before
        qtbot.keyClick(second, Key.Key_M)
        until(lambda after=after: patch() == after)
    assert screen_kept_on.__enter__.called
    assert not screen_kept_on.__exit__.called
    flight.finish()
    assert screen_kept_on.__exit__.called
