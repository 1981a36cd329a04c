"""From the controllers' flights to who is fit to fly, who beats whom, and the order that follows."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from rt_loop.assessment.evaluation.contenders import BASELINE, Contender
from rt_loop.assessment.evaluation.fitness import MOST_SET_ASIDE, cost, means_of, unfit_because
from rt_loop.assessment.evaluation.population import Population
from rt_loop.assessment.evaluation.ranking import (
    Rule,
    Win,
    agreed_by_all_models,
    clear_differences,
    standings,
    summed_up_by,
)
from rt_loop.assessment.evaluation.statistics import RISK

# Of equals the simplest comes first, unless another costs this much less, which is about 4% of the error.
HEAD_START = 0.03


@dataclass(frozen=True)
class Field:
    """All who fly. Only the first `ranked` are ranked: a baseline that nobody asked for comes after them."""

    contenders: Sequence[Contender]
    ranked: int
    baseline: int | None
    rule: Rule

    @classmethod
    def of(cls, contenders: Sequence[Contender], baseline: Contender | None, rule: Rule) -> "Field":
        if baseline is None:
            return cls(contenders, len(contenders), None, rule)
        tables = [(one.scenario.controller, one.scenario.sensors) for one in [*contenders, baseline]]
        row = tables.index(tables[-1])
        return cls([*contenders, *[baseline] * (row == len(contenders))], len(contenders), row, rule)

    def named(self, wins: Sequence[Win]) -> list[dict[str, Any]]:
        names = [one.name for one in self.contenders]
        return [asdict(win) | {"winner": names[win.winner], "loser": names[win.loser]} for win in wins]


@dataclass(frozen=True)
class Judgement:
    unfit_because: list[list[str]]  # for each of the field
    wins: list[Win]  # among the ranked
    disputed: list[Win]  # clear on the whole, but a person's models disagree on them, so they are ties
    ranks: dict[int, int]  # best first
    against_baseline: list[Win]

    @property
    def recommended(self) -> int | None:
        first = next(iter(self.ranks))
        return None if self.unfit_because[first] else first

    def is_tied(self, one: int, other: int) -> bool:
        is_decided = any({win.winner, win.loser} == {one, other} for win in self.wins)
        return (
            one != other
            and not is_decided
            and bool(self.unfit_because[one]) == bool(self.unfit_because[other])
        )


def judge(
    field: Field,
    results: Any,
    population: Population,
    people: Sequence[Sequence[Any]] = (),
    risk: float = RISK,
) -> Judgement:
    """`people` is that of `agreed_by_all_models`, where some person has several models."""
    means = list(map(means_of, results))
    baseline = None if field.baseline is None else means[field.baseline]
    unfit = [
        unfit_because(own, baseline, one.scenario) for own, one in zip(means, field.contenders, strict=True)
    ]
    pairs = clear_differences(results, population.cluster_of, field.rule, risk)
    # The few flights that a model could fly are no sample of a controller that is not judged.
    unjudged = {row for row, own in enumerate(means) if own["set_aside"] > MOST_SET_ASIDE}
    pairs = [own for own in pairs if not {own[0].winner, own[0].loser} & unjudged]
    # One that is not fit to fly beats none that is, whatever else it does well.
    pairs = [own for own in pairs if not unfit[own[0].winner] or unfit[own[0].loser]]
    agreed = {own[0]: agreed_by_all_models(own, people, field.rule) if people else own[0] for own in pairs}
    wins = [win for win in agreed.values() if win]

    def among_ranked(win: Win) -> bool:
        return max(win.winner, win.loser) < field.ranked

    measures, yardstick = summed_up_by(field.rule), baseline or means[0]
    costs = [cost(own, measures, yardstick, is_fit=True) for own in means]
    for row, one in enumerate(field.contenders):
        if one.scenario.controller.model == BASELINE and not unfit[row]:
            costs[row] -= HEAD_START
    ranked_wins = list(filter(among_ranked, wins))
    return Judgement(
        unfit,
        ranked_wins,
        [win for win in filter(among_ranked, agreed) if not agreed[win]],
        standings(ranked_wins, costs, [not reasons for reasons in unfit[: field.ranked]]),
        [win for win in wins if field.baseline in (win.winner, win.loser)],
    )
