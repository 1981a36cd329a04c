"""The rule that ranks controllers: its measures are tried in turn, and the first clear difference decides."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from rt_loop.assessment.evaluation.flights import MEASURES, TOLERANCE
from rt_loop.assessment.evaluation.statistics import RISK, Difference, Labels
from rt_loop.errors import InputError
from rt_loop.words import suggest

USUAL_RULE = ("oscillating", "rms_error_deg")
# One law written in two ways may be integrated in other sub-steps, and then differ steadily by this share.
ACCURACY = 1e-4

# Each measure in order, with the share of its value by which a difference must clearly exceed nothing.
Rule = dict[str, float]


def parse_rule(rank_by: str | Sequence[str] | None) -> Rule:
    """From texts such as "oscillating,rms_error_deg:5%". Losing the aircraft always comes first."""
    texts = [rank_by] if isinstance(rank_by, str) else rank_by or USUAL_RULE
    rule = {"lost": 0.0}
    for part in ",".join(texts).split(","):
        name, colon, margin = (word.strip() for word in part.partition(":"))
        if name not in MEASURES:
            raise InputError(f"--rank-by: {name!r:.40} is not a measure; {suggest(name, MEASURES)}")
        if name == "lost" and (colon or len(rule) > 1):
            raise InputError(
                "--rank-by: losing the aircraft always counts first, and in full; leave lost out"
            )
        try:
            rule[name] = float(margin.removesuffix("%")) / 100 if colon else 0.0
        except ValueError:
            rule[name] = math.nan
        if not 0 <= rule[name] < 1 or (colon and not margin.endswith("%")):
            raise InputError(
                f"--rank-by {part}: after the colon give the smallest difference that matters, "
                f"from 0% to below 100%, as in {name}:5%"
            )
    return rule


@dataclass(frozen=True)
class Win:
    """The difference is the winner's mean less the loser's, on the draws where both have the measure."""

    winner: int
    loser: int
    measure: str
    difference: float
    low: float
    high: float
    flights: int


def clear_wins(results: Any, cluster_of: Labels, rule: Rule, risk: float = RISK) -> list[Win]:
    """Pairs that are not named are tied. The chance of any false win at all is at most about `risk`."""
    differences = {
        (one, other, name): Difference(results[name][one], results[name][other], cluster_of)
        for one, other in combinations(range(len(results)), 2)
        for name in rule
    }
    # Bonferroni's rule. A test that could not have found anything takes no share of the risk.
    tests = {key: difference for key, difference in differences.items() if difference.can_tell}
    wins: dict[tuple[int, int], Win] = {}
    for (one, other, name), found in tests.items():
        (_, low, high), margin = found.estimate(risk / len(tests)), max(rule[name], ACCURACY) * found.level
        if (one, other) in wins or not (low > margin or high < -margin):
            continue
        if (found.mean > 0) == (name == TOLERANCE):
            wins[one, other] = Win(one, other, name, found.mean, low, high, found.flights)
        else:
            wins[one, other] = Win(other, one, name, -found.mean, -high, -low, found.flights)
    return list(wins.values())


def standings(results: Any, wins: Sequence[Win], rule: Rule) -> dict[int, int]:
    """Each controller's rank, best first. Those that equally many others clearly beat share one."""

    def means(row: int) -> list[float]:
        known = [results[name][row][~np.isnan(results[name][row])] for name in rule]
        return [
            (-1 if name == TOLERANCE else 1) * values.mean() if values.size else math.inf
            for name, values in zip(rule, known, strict=True)
        ]

    beaten = [sum(win.loser == row for win in wins) for row in range(len(results))]
    order = sorted(range(len(results)), key=lambda row: (beaten[row], means(row)))
    return {row: 1 + sum(count < beaten[row] for count in beaten) for row in order}


def reversals(
    by_pilot: Mapping[str, Sequence[Mapping[str, Any]]], overall: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """From wins by name: each for some pilots that goes against the overall result, or against others'."""
    favouring: dict[tuple[str, str], list[str]] = {}
    for pilot, wins in by_pilot.items():
        for win in wins:
            favouring.setdefault((win["winner"], win["loser"]), []).append(pilot)
    won = {(win["winner"], win["loser"]) for win in overall}
    return [
        {"winner": winner, "loser": loser, "pilots": pilots}
        for (winner, loser), pilots in favouring.items()
        if (winner, loser) not in won and (loser, winner) in {*won, *favouring}
    ]
