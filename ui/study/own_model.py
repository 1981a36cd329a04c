"""From the launcher: fly the short validation study, and get one's own model and verdict."""

import contextlib
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from logs.create import DEFAULT_PARENT
from logs.study.codes import parse_code
from logs.study.load import Study, load_study
from logs.study.progress import Progress
from logs.study.ready import ready_study
from logs.study.sitting import open_sitting
from logs.study.versions import unaccepted_changes
from rt_loop.errors import InputError
from ui.cockpit.application import find_monitor, show_window
from ui.study.controls import choose_controls
from ui.study.pages import MessagePage
from ui.study.session import Session
from ui.study.verdict_page import REPORT_FILE, VerdictPage
from ui.study.window import LeftStudy, StudyWindow

CODE = parse_code("P01")
FOLDER_ENDING = "_my-model"
STUDY_FILE = "study.toml"
INTRODUCTION = (
    "You will fly one practice run and a few short trials. In each, the aircraft fails without warning.",
    "Then pilotloop fits its pilot models to your flying, and tells you whether you adapted to the failure. "
    "It all takes under ten minutes.",
)


def find_own_model(
    input_name: str, device: str | None, monitor: int | None, interrupted: Callable[[], object]
) -> Path | None:
    """Gives the report, or None if they left before it. Raises `PilotloopError` if it cannot be flown."""
    if input_name == "model":
        raise InputError(
            "this finds a model of you, so choose a joystick, the mouse or the keyboard as the pilot"
        )
    controls = choose_controls(input_name, device, inputs=1)
    window = StudyWindow("", interrupted)
    with contextlib.closing(window), contextlib.suppress(LeftStudy):
        show_window(window, find_monitor(monitor), full_screen=True)
        study = _chosen_study(window)
        with open_sitting(study, study.data_folder(simulated=False), CODE) as sitting:
            Session(sitting, window, controls).run()
        window.showNormal()  # the report opens in a browser, which must not be hidden behind this
        show_window(window, window.screen())
        page = VerdictPage(study.path)
        try:
            window.ask(page)
        finally:
            page.stop_work()
        return page.report
    return None


def _chosen_study(window: StudyWindow) -> Study:
    unfinished = _unfinished()
    if unfinished and window.ask(
        MessagePage(
            "Go on where you left off?",
            ["If someone else flew last time, start anew."],
            "Go on",
            "Start anew",
        )
    ):
        return unfinished
    window.ask(MessagePage("Find your pilot model", INTRODUCTION))
    path = DEFAULT_PARENT / f"{datetime.now():%Y-%m-%d_%H-%M-%S}{FOLDER_ENDING}" / STUDY_FILE
    try:
        path.parent.mkdir(parents=True)
        path.write_text(ready_study("short"), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; start pilotloop in a folder that you may write in"
        ) from None
    return load_study(path)


def _unfinished() -> Study | None:
    """The latest, if some of it was flown and it has no report yet."""
    latest = max(DEFAULT_PARENT.glob(f"*{FOLDER_ENDING}"), default=None)
    if latest is None or (latest / REPORT_FILE).exists():
        return None
    with contextlib.suppress(InputError):
        study = load_study(latest / STUDY_FILE)
        progress = Progress(study.data_folder(simulated=False) / CODE.text)
        if progress.attempts and not unaccepted_changes(study, [progress]):
            return study
    return None
