"""The rule that ranks controllers: its measures are tried in turn, and the first clear difference decides."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, takewhile
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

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
    return [wins[0] for wins in clear_differences(results, cluster_of, rule, risk)]


def clear_differences(results: Any, cluster_of: Labels, rule: Rule, risk: float) -> list[list[Win]]:
    """For each pair that has any, in the order of the rule."""
    differences = {
        (one, other, name): Difference(results[name][one], results[name][other], cluster_of)
        for one, other in combinations(range(len(results)), 2)
        for name in rule
    }
    # Bonferroni's rule. A test that could not have found anything takes no share of the risk.
    tests = {key: difference for key, difference in differences.items() if difference.can_tell}
    wins: dict[tuple[int, int], list[Win]] = {}
    for (one, other, name), found in tests.items():
        (_, low, high), margin = found.estimate(risk / len(tests)), _margin(rule, name, found.level)
        if not (low > margin or high < -margin):
            continue
        if (found.mean > 0) == (name == TOLERANCE):
            win = Win(one, other, name, found.mean, low, high, found.flights)
        else:
            win = Win(other, one, name, -found.mean, -high, -low, found.flights)
        wins.setdefault((one, other), []).append(win)
    return list(wins.values())


def _margin(rule: Rule, name: str, level: float) -> float:
    """The least difference that matters, between two whose mean is `level`."""
    return max(max(rule[name], ACCURACY) * level, LEAST_SHARE * (SCORES[name].is_share and name != "lost"))


def agreed_by_all_models(wins: Sequence[Win], people: Sequence[Sequence[Any]], rule: Rule) -> Win | None:
    """The first of a pair's `wins` that clearly matters with each person's least favourable model.

    Its interval then holds all the models. For each person, `people` has the results of each of theirs.
    The sign alone would not do: a model that keeps the lead it was fitted with overstates the difference to
    any controller that needs another, where one that re-tunes may find next to none.
    """
    for win in takewhile(lambda win: win.winner == wins[0].winner, wins):
        seen = [[_seen_by(model, win, rule) for model in models] for models in people]
        least = [min(own, key=lambda one: one.advantage - one.margin) for own in seen]
        advantage, margin, variance = np.mean(least, axis=0)
        # Every model has to pass, so the risk need not be divided among them.
        if advantage - ndtri(1 - RISK) * math.sqrt(variance / len(least)) > margin:
            sign = math.copysign(1, win.difference)
            ends = [sign * float(np.mean([end(own).advantage for own in seen])) for end in (min, max)]
            return replace(win, low=min(win.low, *ends), high=max(win.high, *ends))
        if advantage < -margin:  # a model reverses it, and no later measure makes up for that
            break
    return None


class _Seen(NamedTuple):
    advantage: float  # of the winner, with one model
    margin: float
    variance: float  # of the advantage


def _seen_by(model: Any, win: Win, rule: Rule) -> _Seen:
    """A model that has no flight of both raises no objection."""
    both = model[win.measure][[win.winner, win.loser]]
    both = both[:, ~np.isnan(both).any(axis=0)]
    if not both.size:
        return _Seen(abs(win.difference), 0.0, 0.0)
    each = math.copysign(1, win.difference) * (both[0] - both[1])
    return _Seen(each.mean(), _margin(rule, win.measure, both.mean()), each.var() / max(each.size - 1, 1))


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
