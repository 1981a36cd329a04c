"""A study's status and results in the terminal."""

from collections.abc import Mapping
from typing import Any

from logs.analysis.study.analysis import SIMULATED_NOTICE, StudyResult
from ui.commands.common import print_table
from ui.commands.recordings import warn
from ui.reports.study_text import (
    comparison_cells,
    effect_verdict,
    equivalence_cells,
    model_verdict,
    pilots,
    ranking_cells,
)


def print_status(status: Mapping[str, Any]) -> None:
    orders = status["orders"]
    print(f"{status['study']} (version {status['version']})")
    print(
        f"Each participant flies {status['practice_runs']} practice run(s) and {status['trials']} trial(s), "
        f"{status['flying_s'] / 60:.1f} min in all."
    )
    print(f"Questionnaires: {', '.join(status['questionnaires']) or 'none'}.")
    print(f"The order is balanced by a multiple of {len(orders)} consecutive codes.\n")
    print_table(
        (
            [f"{first}, {first + len(orders)}, …", ", ".join(order)]
            for first, order in enumerate(orders, start=1)
        ),
        ["code's number", "trials"],
    )
    print(f"\n{SIMULATED_NOTICE}" if status["simulated"] else "")
    rows = [
        [
            one["participant"],
            f"{one['trials_done']} of {one['trials']}",
            str(one["attempts_set_aside"]),
            one["next"] or "complete",
        ]
        for one in status["participants"]
    ]
    if rows:
        print_table(rows, ["code", "trials done", "attempts set aside", "next"])
    else:
        print(f"No one has flown in {status['data']} yet.")
    if status["changes"]:
        print("\nThe study has changed since it was last flown:", *status["changes"], sep="\n  ")
    warn(status["warnings"])


def print_result(result: StudyResult) -> None:
    counted = sum(row.included for row in result.rows)
    who = pilots(result, len(result.participants))
    print(f"{result.study.settings.name}: {who}, {counted} trial(s) counted")
    if result.simulated:
        print(SIMULATED_NOTICE)
    parts = [(effect_verdict(result), comparison_cells(result))]
    if result.models:
        parts.append((model_verdict(result), equivalence_cells(result)))
    if result.ranking:
        parts.append(("The rival models, on held-out trials:", ranking_cells(result)))
    for sentence, (header, rows) in parts:
        print(f"\n{sentence}")
        if rows:
            print_table(rows, header)
    warn([*result.warnings, *result.study.cautions()])
