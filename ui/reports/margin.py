"""The report of `margin`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rt_loop.scenario.units import Units, labelled
from ui.reports.description import Block, Plot, Report, Section, Table, Text, Verdict
from ui.reports.numbers import number, percent
from ui.reports.summary import score_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = dict[str, Any]
MOST_ISLANDS_NAMED = 6
LIMITS = (
    "These are simulated flights of a pilot model on one task. A person, or another task, may differ.",
    "A failure between two of the delays flown would be missed. A smaller --resolution looks closer.",
    "The paper's theorem is only a sufficient condition, and its signal bounds come from one flight. "
    "A delay longer than τ* is not shown to be unstable.",
)


def margin_report(result: Result) -> Report:
    def draw() -> Figure:
        from ui.reports.margin_figures import margin_figure

        return margin_figure(result)

    sections = [
        Section("", [Table([], _scan_rows(result), text_columns=2), Plot("margin", draw)]),
        Section("Scores", [_scores(result)]),
        Section("The paper's guarantee", list(_guarantee(result))),
        Section("If the pilot learnt slower or faster", [_trade(result)]),
    ]
    subtitle = f"{result['scenario']}, flown by the {result['pilot']} pilot model"
    return Report("Pilot delay margin", subtitle, _verdict(result), sections, result["warnings"], LIMITS)


def _verdict(result: Result) -> Verdict:
    margin_s, fails_s = result["margin_s"], result["first_failure_s"]
    if fails_s is None:
        return Verdict(
            f"The loop tolerates every delay flown, up to {result['max_delay_s']:g} s. "
            "To find its margin, raise --max-delay."
        )
    if margin_s is None:
        return Verdict(
            f"The loop has no delay margin. It fails without any delay: {result['failure']}.", "poor"
        )
    return Verdict(
        f"The loop tolerates a pilot delay of {margin_s:g} s, and the scenario's pilot has "
        f"{result['delay_s']:g} s. It first fails at {fails_s:g} s: {result['failure']}.",
        "good" if result["delay_s"] <= margin_s else "caution",
    )


def _scan_rows(result: Result) -> list[tuple[str, str]]:
    criterion, islands = result["criterion"], result["islands_s"]
    fraction = criterion["max_oscillation_fraction"]
    tolerated = ["no divergence or runaway"]
    if fraction < 1:
        tolerated.append(
            f"oscillating at most {percent(fraction)} of the time" if fraction else "no oscillation"
        )
    if criterion["max_rms_error_deg"] is not None:
        tolerated.append(f"RMS error at most {number(criterion['max_rms_error_deg'], criterion['unit'])}")
    rows = [
        ("Tolerated means", ", ".join(tolerated)),
        ("Delays flown", f"0 to {result['max_delay_s']:g} s, every {result['resolution_s']:g} s"),
    ]
    if named := [f"{first:g}" if first == last else f"{first:g} to {last:g}" for first, last in islands]:
        more = f", and {len(named) - MOST_ISLANDS_NAMED} more" if len(named) > MOST_ISLANDS_NAMED else ""
        rows.append(("Longer delays that pass", f"{', '.join(named[:MOST_ISLANDS_NAMED])} s{more}"))
    return rows


def _scores(result: Result) -> Table:
    flights = {"Own delay": result["own_scores"] | {"delay_s": result["delay_s"]}}
    passed = "Margin" if result["failure"] else "Longest flown"
    names = {result["margin_s"]: passed, result["first_failure_s"]: "First failure"}
    flights |= {names[row["delay_s"]]: row for row in result["scan"] if row["delay_s"] in names}
    rows = [
        [label, *(number(scores[name], missing="none") for scores in flights.values())]
        for name, label in score_labels(Units(**result["units"])).items()
    ]
    return Table(["", *flights], [["Delay (s)", *(f"{row['delay_s']:g}" for row in flights.values())], *rows])


def _guarantee(result: Result) -> Iterator[Block]:
    found = result["guarantee"]
    if found["not_covered"]:
        yield Text(f"The paper's Theorem 1 gives no guarantee here: {'; '.join(found['not_covered'])}.")
        return
    rows = [
        ("Longest delay proved stable, τ* (Theorem 1)", number(found["tau_star_s"], "s")),
        ("The most that τ* could be, τ_max (Remark 3)", number(found["tau_max_s"], "s")),
    ]
    at, bound = number(found["bound_delay_s"], "s"), found["ultimate_bound"]
    if not found["covers_delay"]:
        rows.append(
            (f"Bound on ‖e_y‖² at {result['delay_s']:g} s", "none: it exists only for delays below τ*")
        )
        at = "τ*/2"
    rows += [
        (f"Bound on ‖e_y‖² at {at}", number(bound, missing=f"none: {found['no_bound_because']}")),
        ("Largest ‖e_y‖² in the flight", number(found["largest_squared_error"])),
    ]
    caption = (
        "e_y is the error between the aircraft and the crossover model that the pilot aims for. These values "
        f"use signal bounds measured from one flight at {result['delay_s']:g} s, in the plant's own units."
    )
    yield Table([], rows, caption, text_columns=2)


def _trade(result: Result) -> Table:
    error = labelled("RMS error", result["criterion"]["unit"])
    rows = [
        (
            f"{row['scale']:g}",
            *(number(row[name], missing="none") for name in ("tau_star_s", "ultimate_bound")),
            "none" if row["margin_s"] is None else "≥ " * (not row["failure"]) + f"{row['margin_s']:g}",
            number(row["rms_error_deg"], missing="diverged"),
        )
        for row in result["trade"]
    ]
    caption = (
        "This is the trade of the paper's Remark 3. The learning rates γ_2, γ_φ1 and γ_φ2 are scaled "
        f"together. The margin and the error are flown, the error at {result['delay_s']:g} s."
    )
    if bound_delay_s := result["guarantee"].get("bound_delay_s"):
        caption += f" The bound is for a delay of {number(bound_delay_s, 's')}."
    return Table(("Rates ×", "τ* (s)", "Bound on ‖e_y‖²", "Margin (s)", error), rows, caption)
