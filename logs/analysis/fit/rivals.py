"""Enter each model in the contest, and rank them on data that none of them was fitted to."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from logs.analysis.adaptation import Adaptation
from logs.analysis.adaptation.measure import adaptation_of
from logs.analysis.fit.parameters import Space
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.result import FittedValue, Rival, Twins, Vafs
from logs.analysis.fit.search import evaluate
from logs.analysis.fit.split import Split
from logs.analysis.fit.steady import Checked, checked
from logs.analysis.fit.training import Trained, choose, train
from logs.analysis.fit.uncertainty import CRITICAL, scatter
from logs.analysis.flights import AnalysedFlight
from logs.analysis.vaf import pooled_vaf
from rt_loop.flight.result import Flight
from rt_loop.scenario.schema import Pilot
from rt_loop.scoring.endings import Ending
from rt_loop.signals import FloatArray

# However long the flights, models this near in VAF count as equally good.
SMALLEST_GAP = 0.01


@dataclass(frozen=True)
class Entry:
    """A model fitted to the training data."""

    tried: list[Trained]  # each of its forms, with the delay free
    checked: Checked  # the form that is ranked
    delay: FittedValue | None

    def unused(self, fitted: Collection[str]) -> list[str]:
        """The keys that were tried, but are not among those `fitted`."""
        return [key for key in self.tried[-1].form.free if key not in fitted]


def enter(forms: Sequence[Space], stretches: Sequence[Stretch]) -> Entry:
    tried = train(forms, stretches)
    found = checked(simplest := choose(tried))
    if found.is_held and simplest is not tried[-1]:  # the fullest form may be what lets it follow the change
        fullest = checked(tried[-1])
        found = found if choose([found.trained, fullest.trained]) is found.trained else fullest
    return Entry(tried, found, found.delay())


def score(pilot: Pilot, stretches: Sequence[Stretch]) -> Vafs:
    models = [stretch.model(pilot).flight for stretch in stretches]
    if not models or any(model.ending is Ending.DIVERGED for model in models):
        return Vafs()

    def used(role: str, flights: list[Flight]) -> list[FloatArray]:
        pairs = zip(stretches, flights, strict=True)
        return [row for one, flight in pairs for row in flight.stacked(role)[:, np.flatnonzero(one.used)]]

    flown = [stretch.analysed.flight for stretch in stretches]
    sticks, outputs = ((used(role, flown), used(role, models)) for role in ("command", "output"))
    residual_rms = math.sqrt(np.mean(np.square(np.concatenate(sticks[0]) - np.concatenate(sticks[1]))))
    return Vafs(pooled_vaf(*sticks), pooled_vaf(*outputs), residual_rms, any(one.was_lost for one in models))


def rank(entries: Sequence[Entry], data: Split) -> list[Rival]:
    """Best first. A model with no held-out VAF comes last."""
    rivals = []
    for entry in entries:
        pilot, values = entry.checked.trained.pilot, entry.checked.trained.values
        scores = score(pilot, data.training), score(pilot, data.held_out)
        rivals.append(Rival(pilot.model, values, pilot, *scores, None, entry.delay, entry.unused(values)))
    scored = [rival for rival in rivals if rival.held_out.vaf_command is not None]
    scored.sort(key=lambda rival: -(rival.held_out.vaf_command or 0))
    return [
        *scored[:1],
        *(replace(rival, clearly_worse=_lost(rival, scored[0], data)) for rival in scored[1:]),
        *(rival for rival in rivals if rival.held_out.vaf_command is None),
    ]


def _lost(rival: Rival, first: Rival, data: Split) -> bool:
    """A little held-out data cannot prove even a wide gap, so the training data may confirm one."""
    gap = (first.held_out.vaf_command or 0) - (rival.held_out.vaf_command or 0)
    return _clearly_worse(rival, first, data.held_out) or (
        gap > SMALLEST_GAP and _clearly_worse(rival, first, [*data.training, *data.held_out])
    )


def _clearly_worse(rival: Rival, first: Rival, stretches: Sequence[Stretch]) -> bool:
    problems = [
        Problem(Space(one.pilot.model_dump(exclude_none=True), []), stretches) for one in (first, rival)
    ]
    best, other = (evaluate(problem, [np.empty(0)])[0] for problem in problems)
    # The two were not fitted to each other, so the difference in misfit scatters by all of 2 r·δ.
    spread = 2 * scatter(problems[0], best.residual, other.residual - best.residual)
    return bool(other.cost - best.cost > max(CRITICAL * spread, SMALLEST_GAP * problems[0].power))


def twins(
    ranking: Sequence[Rival], data: Split, flights: Sequence[AnalysedFlight], found: Adaptation
) -> Twins | None:
    """The adaptive model against itself with its learning switched off. None unless both were ranked."""
    ranked = {rival.model: rival for rival in ranking}
    if not (data.held_out and {"adaptive", "frozen"} <= ranked.keys()):
        return None
    adaptive, frozen = ranked["adaptive"], ranked["frozen"]
    better = None
    if _clearly_worse(frozen, adaptive, data.held_out):
        better = True
    elif _clearly_worse(adaptive, frozen, data.held_out):
        better = False
    predicted = None
    if found.gain_ratio:
        flown = [Stretch(one, np.ones_like(one.own)).model(adaptive.pilot) for one in flights]
        if not any(one.flight.was_lost for one in flown):
            predicted = adaptation_of(flown)
    return Twins(adaptive.held_out.vaf_command, frozen.held_out.vaf_command, better, predicted)
