"""Score a pilot on given data, and rank the models on data that none of them was fitted to."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from logs.analysis.fit.parameters import Space, uses
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.result import Rival, Score
from logs.analysis.fit.search import evaluate
from logs.analysis.fit.split import Split
from logs.analysis.fit.uncertainty import CRITICAL, ROUNDING, scatter
from logs.analysis.flights import fly_model, pooled_vaf
from rt_loop.arrays import FloatArray
from rt_loop.pilots import PILOTS, adaptive
from rt_loop.scenario.schema import Pilot

Free = Mapping[str, tuple[float, float] | None]


def default_free(model: str) -> list[str]:
    """The paper gives values for the rest of its model. McRuer's models have none but those fitted."""
    if issubclass(PILOTS[model], adaptive.Adaptive):
        return ["delay_s"] if uses(model, "delay_s") else ["lqr_q"]
    return _usual_keys(model)


def rival_free(rival: str, chosen: str, free: Free, fixed: Collection[str]) -> Free:
    """Variants of the paper's model meet on equal terms. Any other rival has its usual keys free as well."""
    shared = {name: limits for name, limits in free.items() if uses(rival, name)}
    if "neuromuscular_rad_s" not in (*free, *fixed):
        shared.pop("neuromuscular_damping", None)
    if all(issubclass(PILOTS[model], adaptive.Adaptive) for model in (rival, chosen)):
        return shared
    return {name: None for name in _usual_keys(rival) if name not in fixed} | shared


def _usual_keys(model: str) -> list[str]:
    if issubclass(PILOTS[model], adaptive.Adaptive):
        return [name for name in ("delay_s", "lqr_q") if uses(model, name)]
    return [*PILOTS[model].keys, *PILOTS[model].instead_of_zero]


def score(pilot: Pilot, stretches: Sequence[Stretch]) -> Score:
    measured: dict[str, list[FloatArray]] = {"command": [], "output": []}
    modelled: dict[str, list[FloatArray]] = {"command": [], "output": []}
    for stretch in stretches:
        model = fly_model(stretch.scenario(pilot), "model").flight
        if model.ended == "diverged":
            return Score()
        ticks = np.flatnonzero(stretch.used)
        for role in measured:
            measured[role].extend(stretch.subject.flight.stacked(role)[:, ticks])
            modelled[role].extend(model.stacked(role)[:, ticks])
    if not stretches:
        return Score()
    misfit = np.concatenate(measured["command"]) - np.concatenate(modelled["command"])
    command, pitch = (pooled_vaf(measured[role], modelled[role]) for role in measured)
    return Score(command, pitch, math.sqrt(np.mean(np.square(misfit))))


def rank(trained: Sequence[tuple[Space, FloatArray]], data: Split) -> list[Rival]:
    """Best first. A model with no held-out VAF comes last."""
    rivals = []
    for space, point in trained:
        pilot = space.pilot(point)
        scores = score(pilot, data.training), score(pilot, data.held_out)
        rivals.append(Rival(pilot.model, space.values(point), pilot, *scores))
    scored = [rival for rival in rivals if rival.held_out.vaf_command is not None]
    scored.sort(key=lambda rival: -(rival.held_out.vaf_command or 0))
    return [
        *scored[:1],
        *(replace(rival, clearly_worse=_clearly_worse(rival, scored[0], data)) for rival in scored[1:]),
        *(rival for rival in rivals if rival.held_out.vaf_command is None),
    ]


def _clearly_worse(rival: Rival, first: Rival, data: Split) -> bool:
    problems = [
        Problem(Space(one.pilot.model_dump(exclude_none=True), []), data.held_out) for one in (first, rival)
    ]
    best, other = (evaluate(problem, [np.empty(0)])[0] for problem in problems)
    # Neither was fitted to this residual, so the difference in misfit scatters by all of 2 r·δ.
    spread = 2 * scatter(problems[0], best.residual, other.residual - best.residual)
    return bool(other.cost - best.cost > CRITICAL * spread + ROUNDING * problems[0].power)
