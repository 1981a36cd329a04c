"""`devices`, `calibrate` and `doctor`: setting this computer up for flying."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast, get_args

import typer

from rt_loop.errors import InputError
from rt_loop.system.outputs import check_output, write_output
from rt_loop.words import counted
from ui.commands.common import JsonOption, OverwriteOption, commands, option
from ui.console import print_json, print_result, print_table, table_text, tell, warn
from ui.reports.terminal import print_report, terminal_text

if TYPE_CHECKING:
    from devices.calibration import Calibration
    from devices.guide import CalibrationGuide
    from devices.monitor import StickMonitor
    from devices.stick import StickState
    from rt_loop.live.source import Action

SAMPLE_INTERVAL_S = 0.01


@commands.add(plugins=False)
def devices(as_json: JsonOption = False) -> None:
    """List the attached joysticks and gamepads."""
    from devices.monitor import list_sticks
    from devices.stick import default_stick, no_joystick_message

    found = list_sticks()
    default = default_stick(found)
    sticks = [_summary(stick) | {"default": stick is default} for stick in found]
    if as_json:
        print_json({"devices": sticks})
    elif sticks:
        header = ("index", "name", "GUID", "axes now", "buttons", "calibration")
        print_table(map(_row, sticks), header)
        if default:
            print(f"Without --device, a flight uses number {default.index}, {default.name}.")
        else:
            print("None of these seems to be a joystick. To fly with one all the same, calibrate it.")
    else:
        print(no_joystick_message())
    warn(str(stick["problem"]) for stick in sticks if stick["problem"])


def _summary(stick: "StickState") -> dict[str, Any]:
    try:
        calibrated_inputs, problem = stick.calibrated_inputs(), None
    except InputError as error:
        calibrated_inputs, problem = 0, str(error)
    return {
        "index": stick.index,
        "name": stick.name,
        "guid": stick.guid,
        "selector": stick.selector,
        "axes": len(stick.axes),
        "buttons": len(stick.buttons),
        "readings": stick.axes,
        "calibrated_inputs": calibrated_inputs,
        "problem": problem,
    }


def _row(stick: dict[str, Any]) -> list[str]:
    calibration = counted(stick["calibrated_inputs"], "input") if stick["calibrated_inputs"] else "default"
    return [
        str(stick["index"]),
        stick["name"],
        stick["selector"],
        " ".join(f"{reading:+.2f}" for reading in stick["readings"]),
        str(stick["buttons"]),
        "unusable" if stick["problem"] else calibration,
    ]


@commands.add(plugins=False)
def calibrate(
    device: Annotated[
        str | None, typer.Option(help="Which stick: its index, GUID or part of its name (see `devices`).")
    ] = None,
    inputs: Annotated[int, typer.Option(min=1, help="How many plant inputs need an axis.")] = 1,
    dead_zone: Annotated[
        float | None,
        typer.Option(
            help="Share of the travel that commands nothing, 0 to 0.5. At first 0.03, then as saved."
        ),
    ] = None,
    curve: Annotated[
        float | None, typer.Option(help="Response from 0 (linear) to 1 (cubic). At first 0, then as saved.")
    ] = None,
    bind: Annotated[
        list[str] | None,
        option("ACTION", "Choose a button for handover, failure, marker, pause or stop. Repeatable."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find a stick's axes, rest, travel and direction.

    They are saved for every later flight.
    """
    from devices.calibration import checked_response, save_calibration
    from devices.guide import CalibrationGuide
    from devices.monitor import StickMonitor
    from devices.stick import choose_stick

    checked_response(dead_zone, curve)
    actions = _checked_actions(bind or [])
    with StickMonitor() as monitor:
        stick = choose_stick(monitor.wait(), device, inputs)
        guide = CalibrationGuide(
            stick, inputs, dead_zone=dead_zone, curve=curve, bind=actions, previous=_previous(stick)
        )
        tell(f"Calibrating stick {stick.index}, {stick.name}. Ctrl-C leaves everything as it was.")
        _follow(guide, monitor)
    calibration = guide.result()
    path = save_calibration(stick.guid, calibration)
    saved = {"guid": stick.guid, "path": str(path), "calibration": calibration.model_dump(mode="json")}
    print_result(saved, "\n".join([*_calibration_lines(calibration), f"Saved as {path}"]), as_json)


def _checked_actions(names: list[str]) -> list["Action"]:
    from rt_loop.live.source import Action

    for name in names:
        if name not in get_args(Action):
            raise InputError(f"--bind does not know '{name}'. Choose from: {', '.join(get_args(Action))}.")
    return cast(list[Action], names)


def _previous(stick: "StickState") -> "Calibration | None":
    from devices.calibration import load_calibration

    try:
        return load_calibration(stick.guid)
    except InputError:
        tell("The saved calibration cannot be used. It will be replaced, and kept with the ending .previous.")
        return None


def _follow(guide: "CalibrationGuide", monitor: "StickMonitor") -> None:
    prompt = hint = ""
    while not guide.done:
        if guide.prompt != prompt:
            prompt = guide.prompt
            tell(f"[{guide.progress:4.0%}] {prompt}")
        if guide.hint and guide.hint != hint:
            tell(f"       {guide.hint}")
        hint = guide.hint
        time.sleep(SAMPLE_INTERVAL_S)
        guide.feed(monitor.wait(), time.perf_counter())


def _calibration_lines(calibration: "Calibration") -> list[str]:
    rows = [
        (
            str(number),
            str(each.axis),
            *(f"{reading:+.3f}" for reading in (each.negative_end, each.rest, each.positive_end)),
            f"{each.dead_zone:g}",
            f"{each.curve:g}",
        )
        for number, each in enumerate(calibration.inputs, start=1)
    ]
    table = table_text(rows, ("input", "axis", "negative end", "rest", "positive end", "dead zone", "curve"))
    return [table, *(f"Button {button}: {action}" for button, action in sorted(calibration.buttons.items()))]


@commands.add(plugins=False)
def doctor(
    rate_hz: Annotated[float, option("HZ", "The loop rate to try.", "--rate")] = 200,
    seconds: Annotated[float, typer.Option(min=1, help="The length of the test flight.")] = 5,
    report: Annotated[
        Path | None, option("OUT.txt|html", "Write a report to send us. It holds no personal details.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Check this computer's timing, display, disk, sticks and batches."""
    from rt_loop.flight.load import load_scenario
    from ui.doctor import examine
    from ui.live.request import require_live_rate
    from ui.reports.doctor import describe
    from ui.reports.page import page_html

    require_live_rate(load_scenario({"rate_hz": rate_hz, "duration_s": seconds}))
    check_output(report, "--report", overwrite=overwrite)
    tell(f"Flying the model for {seconds:g} s at {rate_hz:g} Hz to measure this computer, and then a batch.")
    checks, flight = examine(rate_hz, seconds)
    passed = all(check.status != "fail" for check in checks)
    if report:
        render = page_html if report.suffix.lower() in (".html", ".htm") else terminal_text
        write_output(report, render(describe(checks, to_send=True)) + "\n", "--report", overwrite=overwrite)
        tell(f"Wrote {report}. Nothing has been sent: read it, and attach it to your message to us.")
    result = {
        "ok": passed,
        "checks": [{"name": each.name, "status": each.status, "detail": each.detail} for each in checks],
        **{key: (flight or {}).get(key) for key in ("lateness_p99_us", "priority", "display")},
    }
    print_report(describe(checks), result if as_json else None)
    raise typer.Exit(0 if passed else 1)
