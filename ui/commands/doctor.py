"""`doctor`."""

from dataclasses import asdict
from typing import Annotated

import typer

from ui.commands.common import JsonOption, print_json, print_table, tell

commands = typer.Typer()


@commands.command()
def doctor(
    rate_hz: Annotated[float, typer.Option("--rate", metavar="HZ", help="The loop rate to try.")] = 200,
    seconds: Annotated[float, typer.Option(min=1, help="The length of the test flight.")] = 5,
    as_json: JsonOption = False,
) -> None:
    """Check this computer's timing, display, disk and sticks."""
    from rt_loop.scenario.load import load_scenario
    from ui.doctor import UNSEEN_LATENCIES, examine
    from ui.live.request import require_live_rate

    require_live_rate(load_scenario({"rate_hz": rate_hz, "duration_s": seconds}))
    tell(f"Flying the model for {seconds:g} s at {rate_hz:g} Hz to measure this computer.")
    checks, flight = examine(rate_hz, seconds)
    passed = all(check.status != "fail" for check in checks)
    if as_json:
        figures = {key: (flight or {}).get(key) for key in ("lateness_p99_us", "priority", "display")}
        print_json({"ok": passed, "checks": [asdict(check) for check in checks], **figures})
    else:
        print_table((check.name, check.status, check.detail) for check in checks)
        verdict = "This computer will do" if passed else "This computer will not do as it is"
        notes = any(check.status == "note" for check in checks)
        print(f"\n{verdict}{', within the notes above' if passed and notes else ''}.\n{UNSEEN_LATENCIES}")
    raise typer.Exit(0 if passed else 1)
