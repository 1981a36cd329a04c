"""The rule that ranks controllers: its measures are tried in turn, and the first clear difference decides."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, takewhile
from typing import Any

import numpy as np

from rt_loop.assessment.evaluation.flights import MEASURES, TOLERANCE
from rt_loop.assessment.evaluation.statistics import RISK, Difference, Labels
from rt_loop.errors import InputError
from rt_loop.scoring.scores import SCORES
from rt_loop.words import suggest

ALWAYS_FIRST, USUAL_RULE = ("failed", "lost"), ("ringing_fraction", "rms_error_deg")
# A pilot model does not predict a person more closely than this, so a smaller difference does not matter.
USUAL_MARGIN = 0.05
# Nor does one of less than this in a share of the flights or of the time, unless aircraft are lost.
LEAST_SHARE = 0.05
# One law written in two ways may be integrated in other sub-steps, and then differ steadily by this share.
ACCURACY = 1e-4

# Each measure in order, with the share of its value by which a difference must clearly exceed nothing.
Rule = dict[str, float]


def parse_rule(rank_by: str | Sequence[str] | None, axes: int = 1) -> Rule:
    """From texts such as "oscillating,rms_error_deg:5%". `ALWAYS_FIRST` comes before them."""
    texts = [rank_by] if isinstance(rank_by, str) else rank_by or USUAL_RULE
    rule, known = (
        dict.fromkeys(ALWAYS_FIRST, 0.0),
        [name for name in MEASURES if name in SCORES and SCORES[name].winner],
    )
    for part in ",".join(texts).split(","):
        name, colon, margin = (word.strip() for word in part.partition(":"))
        if name not in known:
            raise InputError(f"--rank-by: {name!r:.40} is not a measure; {suggest(name, known)}")
        if name in ALWAYS_FIRST and (colon or len(rule) > len(ALWAYS_FIRST)):
            raise InputError(f"--rank-by: {name} always counts first, and in full; leave it out")
        usual = 0.0 if SCORES[name].is_share else USUAL_MARGIN
        try:
            share = float(margin.removesuffix("%")) / 100 if colon else usual
        except ValueError:
            share = math.nan
        if not 0 <= share < 1 or (colon and not margin.endswith("%")):
            raise InputError(
                f"--rank-by {part}: after the colon give the smallest difference that matters, "
                f"from 0% to below 100%, as in {name}:5%"
            )
        # Feet cannot be added to degrees, so each axis counts by the size of its own task.
        rule["relative_error" if name == "rms_error_deg" and axes > 1 else name] = share
    return rule


def summed_up_by(rule: Rule) -> list[str]:
    """The measures of `fitness.cost`: the rule's shares, and then its first other score."""
    last = next(
        (name for name in rule if not SCORES[name].is_share or name == "elevator_limited_fraction"), None
    )
    return [*takewhile(lambda name: name != last, rule), last or "relative_error"]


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
        margin = max(margin, LEAST_SHARE * (SCORES[name].is_share and name != "lost"))
        if (one, other) in wins or not (low > margin or high < -margin):
            continue
        if (found.mean > 0) == (name == TOLERANCE):
            wins[one, other] = Win(one, other, name, found.mean, low, high, found.flights)
        else:
            wins[one, other] = Win(other, one, name, -found.mean, -high, -low, found.flights)
    return list(wins.values())


def agreed_by_all_models(win: Win, people: Sequence[Sequence[Any]]) -> Win | None:
    """None unless it holds for the least favourable model of each person. Its interval then holds them all.

    For each person, `people` has the results of each model that fits them.
    """

    def difference(results: Any) -> float:
        each = results[win.measure][win.winner] - results[win.measure][win.loser]
        return float(np.nanmean(each)) if not np.isnan(each).all() else win.difference

    by_person = [list(map(difference, models)) for models in people]
    low, high = (float(np.mean(list(map(end, by_person)))) for end in (min, max))
    if not min(low * win.difference, high * win.difference) > 0:
        return None
    return replace(win, low=min(win.low, low), high=max(win.high, high))


def standings(wins: Sequence[Win], costs: Sequence[float], is_fit: Sequence[bool]) -> dict[int, int]:
    """Each controller's rank, best first. Those that equally many others clearly beat share one.

    One that is not fit to fly comes after all that are. Within a rank, the lower of `costs` comes first.
    """
    places = [(not fit, sum(win.loser == row for win in wins)) for row, fit in enumerate(is_fit)]
    order = sorted(range(len(places)), key=lambda row: (places[row], costs[row]))
    return {row: 1 + sum(place < places[row] for place in places) for row in order}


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
