"""`doctor`."""

from pathlib import Path
from typing import Annotated

import typer

from ui.commands.common import JsonOption
from ui.console import tell

commands = typer.Typer()


@commands.command()
def doctor(
    rate_hz: Annotated[float, typer.Option("--rate", metavar="HZ", help="The loop rate to try.")] = 200,
    seconds: Annotated[float, typer.Option(min=1, help="The length of the test flight.")] = 5,
    report: Annotated[
        Path | None,
        typer.Option(
            "--report",
            metavar="OUT.txt|html",
            help="Write a report to send us. It holds no personal details.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the report.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Check this computer's timing, display, disk and sticks."""
    from rt_loop.flight.load import load_scenario
    from rt_loop.system.outputs import require_writable
    from ui.doctor import examine
    from ui.live.request import require_live_rate
    from ui.reports.doctor import describe
    from ui.reports.page import page_html, refuse_existing
    from ui.reports.terminal import print_report, terminal_text

    require_live_rate(load_scenario({"rate_hz": rate_hz, "duration_s": seconds}))
    refuse_existing(report, overwrite)
    require_writable(report, "--report")
    tell(f"Flying the model for {seconds:g} s at {rate_hz:g} Hz to measure this computer.")
    checks, flight = examine(rate_hz, seconds)
    passed = all(check.status != "fail" for check in checks)
    if report:
        render = page_html if report.suffix.lower() in (".html", ".htm") else terminal_text
        report.parent.mkdir(parents=True, exist_ok=True)
        report.write_text(render(describe(checks, to_send=True)) + "\n", "utf-8", errors="replace")
        tell(f"Wrote {report}. Nothing has been sent: read it, and attach it to your message to us.")
    result = {
        "ok": passed,
        "checks": [{"name": each.name, "status": each.status, "detail": each.detail} for each in checks],
        **{key: (flight or {}).get(key) for key in ("lateness_p99_us", "priority", "display")},
    }
    print_report(describe(checks), result if as_json else None)
    raise typer.Exit(0 if passed else 1)
