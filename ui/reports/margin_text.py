"""What `delay_margin` found, in words and tables, for the terminal and the report."""

from typing import Any

Result = dict[str, Any]
TRADE_HEADER = ("Rates ×", "τ* (s)", "Bound on ‖e_y‖²", "Margin (s)", "RMS error (deg)")
MOST_ISLANDS_NAMED = 6


def verdict(result: Result) -> str:
    if result["first_failure_s"] is None:
        return (
            f"The loop tolerates every delay flown, up to {result['max_delay_s']:g} s; its margin is larger."
        )
    if result["margin_s"] is None:
        return f"The loop has no delay margin. It fails without any delay: {result['failure']}."
    return (
        f"The loop tolerates a pilot delay of {result['margin_s']:g} s. "
        f"It first fails at {result['first_failure_s']:g} s: {result['failure']}."
    )


def scan_rows(result: Result) -> list[tuple[str, str]]:
    criterion, islands = result["criterion"], result["islands_s"]
    fraction = criterion["max_oscillation_fraction"]
    tolerated = ["no divergence"]
    if fraction < 1:
        tolerated.append(f"oscillating at most {fraction:.1%} of the time" if fraction else "no oscillation")
    if criterion["max_rms_error_deg"] is not None:
        tolerated.append(f"RMS error at most {criterion['max_rms_error_deg']:.4g} deg")
    named = [f"{first:g}" if first == last else f"{first:g} to {last:g}" for first, last in islands]
    more = f", and {len(named) - MOST_ISLANDS_NAMED} more" if len(named) > MOST_ISLANDS_NAMED else ""
    rows = [
        ("Scenario", f"{result['scenario']}, {result['pilot']} pilot, own delay {result['delay_s']:g} s"),
        ("Tolerated means", ", ".join(tolerated)),
        ("Delays flown", f"0 to {result['max_delay_s']:g} s, every {result['resolution_s']:g} s"),
    ]
    if result["first_failure_s"] is not None:
        again = f"{', '.join(named[:MOST_ISLANDS_NAMED])} s{more}" if named else "at no longer delay"
        rows.append(("Tolerated again", again))
    return rows


def guarantee_heading(result: Result) -> str:
    if reasons := result["guarantee"]["not_covered"]:
        return f"The paper's Theorem 1 gives no guarantee here: {'; '.join(reasons)}."
    return (
        "The paper's guarantee, with signal bounds measured from one flight at "
        f"{result['delay_s']:g} s, in the plant's own units:"
    )


def guarantee_rows(result: Result) -> list[tuple[str, str]]:
    found = result["guarantee"]
    if found["not_covered"]:
        return []
    rows = [
        ("τ* (Theorem 1)", f"{found['tau_star_s']:.3g} s"),
        ("τ_max (Remark 3)", f"{found['tau_max_s']:.3g} s"),
    ]
    at = f"at {found['bound_delay_s']:.3g} s"
    if not found["covers_delay"]:
        rows.append((f"Bound at {result['delay_s']:g} s", "none: it exists only for delays below τ*"))
        at = "at τ*/2"
    bound = found["ultimate_bound"]
    return [
        *rows,
        (f"Bound {at}", f"none: {found['no_bound_because']}" if bound is None else f"‖e_y‖² ≤ {bound:.3g}"),
        ("In the flight", f"‖e_y‖² ≤ {found['largest_squared_error']:.3g}"),
    ]


def trade_heading(result: Result) -> str:
    found = result["guarantee"]
    bound = "" if found["not_covered"] else f" The bound is for a delay of {found['bound_delay_s']:.3g} s."
    return (
        f"Remark 3's trade, with γ_2, γ_φ1 and γ_φ2 scaled together.{bound} "
        f"Margin and error are flown, the error at {result['delay_s']:g} s."
    )


def trade_rows(result: Result) -> list[tuple[str, ...]]:
    def number(value: float | None, form: str = ".3g") -> str:
        return "none" if value is None else format(value, form)

    return [
        (
            f"{row['scale']:g}",
            number(row["tau_star_s"]),
            number(row["ultimate_bound"]),
            "≥ " * (row["first_failure_s"] is None) + number(row["margin_s"], "g"),
            number(row["rms_error_deg"], ".3f"),
        )
        for row in result["trade"]
    ]
