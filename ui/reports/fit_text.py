"""A fit in words and rounded numbers, for the terminal and the report alike."""

import math

from logs.analysis.fit import Fit
from logs.analysis.fit.result import Estimate
from ui.reports.compare_text import Rows, shown

ESTIMATE_HEADER = ["parameter", "value", "95% interval", "note"]
RANKING_HEADER = ["model", "fitted keys", "held-out VAF", "training VAF", "behind the first"]


def summary_rows(result: Fit) -> Rows:
    method = (
        "prediction error, since the flights are this model plus remnant" if result.refined else "closed loop"
    )
    fitted, held_out = result.fitted, result.held_out
    return [
        ["Model", result.pilot.model],
        ["Fitted to", result.origin],
        ["Method", method],
        [
            "VAF, fitted",
            f"command {shown(fitted.vaf_command, '.3f')}, pitch {shown(fitted.vaf_pitch, '.3f')}",
        ],
        [
            "VAF, held out",
            f"command {shown(held_out.vaf_command, '.3f')}, pitch {shown(held_out.vaf_pitch, '.3f')}",
        ],
        ["Held out", result.data.method],
        ["RMS residual", f"{shown(fitted.residual_rms_deg_s, '.3f')} deg/s"],
    ]


def estimate_rows(result: Fit) -> Rows:
    return [
        [
            key,
            rounded(one.value, one),
            f"{rounded(one.low, one)} to {rounded(one.high, one)}",
            ", ".join(["not determined"] * one.undetermined + ["on a bound"] * one.on_bound),
        ]
        for key, one in result.estimates.items()
    ]


def rounded(value: float, estimate: Estimate) -> str:
    """With the digits that it takes to tell the interval's ends apart."""
    width = estimate.high - estimate.low
    digits = math.ceil(math.log10(abs(value) / width)) + 1 if value and width else 3
    return f"{value:.{min(max(digits, 3), 6)}g}"


def ranking_rows(result: Fit) -> Rows:
    return [
        [
            rival.model,
            ", ".join(f"{key.removeprefix('pilot.')} {value:.3g}" for key, value in rival.parameters.items())
            or "none",
            shown(rival.held_out.vaf_command, ".3f"),
            shown(rival.training.vaf_command, ".3f"),
            {True: "clearly", False: "not clearly", None: ""}[rival.clearly_worse],
        ]
        for rival in result.ranking
    ]
