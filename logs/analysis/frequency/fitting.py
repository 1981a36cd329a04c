"""Fit McRuer's models to a measured describing function, weigh them against each other, and run them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from logs.analysis.frequency.filters import closed_loop_answer, open_loop_answer
from logs.analysis.frequency.least_squares import HIGHEST, LOWEST, SPREAD, USUAL, PilotProblem
from logs.analysis.frequency.mcruer import FORMS, NAMES, PilotFit, Pilots, powers, transfer
from logs.analysis.frequency.response import DescribingFunction
from logs.analysis.frequency.run import TrackingRun
from logs.analysis.vaf import vaf
from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.signals import FloatArray

NEUROMUSCULAR_SEEN_RAD_S = 6.0  # Below this the limb's lag looks like more delay.
LEAST_MARGIN_DEG = 5.0
MARGIN_GRID_RAD_S = np.geomspace(0.05, 100, 200)
DELAY_RANGES_S = (0.02, 0.12, 0.2, 0.3, 0.45, 0.7, 1.4)  # Each form is started once in each.
STARTS_SCREENED = 80  # In each of those ranges.
SPARE_NUMBERS = 2  # Gains and phases measured, beyond the parameters fitted.
TRIALS = 400
# Real pilots follow none of the forms, so the evidence against a rival is taken at half its strength,
# and at less where every form misses.
DISCOUNT = 2.0
LIMB_ODDS = 5.0  # For a limb in a person's model, before the data are seen. A pilot model gets even odds.


@dataclass(frozen=True)
class Fits:
    """Every form that was tried, the best first. Rivals with a limb may be more than the data can choose."""

    models: list[PilotFit]
    pilots: Pilots
    problem: PilotProblem

    def trials(self) -> Pilots:
        """The forms in proportion to their weights, each fitted again to the points with fresh noise.

        A real limb also has a first-order lag, which the points rarely tell from delay. Some trials get one.
        """
        edges = np.cumsum([model.weight for model in self.models])
        rows = np.searchsorted(edges, (np.arange(TRIALS // 2) + 0.5) / (TRIALS // 2)).repeat(2)
        starts = self.pilots[rows]
        lagged = (starts.powers[:, 3] > 0) & (np.arange(TRIALS) // 2 % 3 == 0)
        starts.powers[lagged, 4], starts.values[lagged, -1] = 1, np.log(0.02)
        return self.problem.with_fresh_noise(TRIALS, np.random.default_rng(0)).solve(starts, 12)


def fit_forms(
    response: DescribingFunction,
    form: str | None,
    neuromuscular: bool | None,
    stable_with: TransferFunction | None,
    person: bool,
) -> Fits | None:
    """Every allowed model that there are enough frequencies for, or None if there is none.

    Given the plant as `stable_with`, each model must keep a phase margin with it.
    """
    problem = PilotProblem.of(response)
    numbers = 2 * len(problem.weight)
    kinds = [
        (name, limb)
        for name in ([form] if form else FORMS)
        for limb in ((False, True) if neuromuscular is None else (neuromuscular,))
        if 2 + len(set(FORMS[name][1])) + 2 * limb + SPARE_NUMBERS <= numbers
    ]
    if not kinds:
        return None
    pilots = problem.solve(_starts(problem, kinds), 25)
    costs = problem.cost(pilots).reshape(len(kinds), -1)
    pilots = pilots[np.arange(len(kinds)) * costs.shape[1] + np.argmin(costs, axis=1)]
    # When even the best model misses by more than the noise, all misses count for that much less.
    excess = max(np.min(problem.misfit(pilots) / (numbers - pilots.used.sum(axis=1))), 1)
    problem = replace(problem, weight=problem.weight / np.sqrt(excess))
    pilots = problem.solve(pilots, 25)
    held = [False] * len(kinds)
    if stable_with is not None:
        held = [_hold_stable(problem, pilots, row, name, stable_with) for row, (name, _) in enumerate(kinds)]
    curvature = problem.linearised(pilots)[0]
    # Laplace's approximation to −2 ln(evidence): a parameter costs as much as the data pin it down.
    scores = problem.cost(pilots) + np.linalg.slogdet(curvature * np.outer(SPREAD, SPREAD))[1]
    weights = special.softmax(-scores / (2 * DISCOUNT * np.sqrt(excess)))
    misfits = problem.misfit(pilots) * excess
    errors = np.sqrt(np.abs(np.diagonal(np.linalg.inv(curvature), axis1=1, axis2=2)))
    limb_unseen = response.highest_rad_s < NEUROMUSCULAR_SEEN_RAD_S
    scores -= 2 * np.log(LIMB_ODDS) * pilots.powers[:, 3] * person
    order = np.lexsort((scores, [limb and limb_unseen for _, limb in kinds]))
    models = []
    for row in order:
        values = pilots.parameters(row)
        standard_errors: dict[str, float | None] = {
            name: float(errors[row, NAMES.index(name)] * (1 if name == "delay_s" else abs(value)))
            for name, value in values.items()
        }
        found = (float(misfits[row]), held[row], float(weights[row]))
        models.append(PilotFit(kinds[row][0], values, standard_errors, *found))
    return Fits(models, pilots[order], problem)


def margin_deg(pilot: TransferFunction, plant: TransferFunction) -> float:
    """The phase margin where the gain is last above 1, unwrapped so that it keeps falling as delay grows."""
    loop = replace(pilot, delay_s=0).response(MARGIN_GRID_RAD_S) * plant.response(MARGIN_GRID_RAD_S)
    log_gain, phase = np.log(np.abs(loop) + 1e-300), np.unwrap(np.angle(loop))
    phase -= MARGIN_GRID_RAD_S * pilot.delay_s + (2 * np.pi if phase[0] > np.pi / 2 else 0)
    if log_gain.max() <= 0:
        return 180.0
    last = np.flatnonzero(log_gain > 0)[-1]
    return 180 + float(np.degrees(np.interp(0, -log_gain[last : last + 2], phase[last : last + 2])))


def _starts(problem: PilotProblem, kinds: list[tuple[str, bool]]) -> Pilots:
    """For each form and range of delay, the best of many random pilots, with the gain that suits it."""
    random, ranges = np.random.default_rng(0), np.array(DELAY_RANGES_S)
    shape = (len(kinds), len(ranges) - 1, STARTS_SCREENED)
    values = np.clip(USUAL + SPREAD * random.standard_normal((*shape, len(USUAL))), LOWEST, HIGHEST)
    values[..., 0], values[..., 1] = 0, random.uniform(ranges[:-1, None], ranges[1:, None], shape)
    counts = np.repeat([powers(*kind) for kind in kinds], shape[1] * shape[2], axis=0)
    pilots = Pilots(values.reshape(len(counts), -1), counts, np.ones(len(counts)))
    shapes = pilots.response(problem.frequency_rad_s)
    # Multiplied through by 1 + pilot·plant, the misses are linear in the gain.
    opening = 1 - problem.closed_loop * problem.plant
    sides, wanted = shapes * opening**2 * problem.weight, problem.closed_loop * opening * problem.weight
    gains = (sides.conj() * wanted).real.sum(axis=1) / (np.abs(sides) ** 2).sum(axis=1)
    costs = (np.abs(problem.misses(gains[:, None] * shapes)) ** 2).sum(axis=1).reshape(-1, STARTS_SCREENED)
    pilots.values[:, 0], pilots.signs[:] = np.log(np.abs(gains) + 1e-200), np.where(gains < 0, -1, 1)
    return pilots[np.arange(len(costs)) * STARTS_SCREENED + np.argmin(costs, axis=1)]


def _hold_stable(problem: PilotProblem, pilots: Pilots, row: int, form: str, plant: TransferFunction) -> bool:
    """If this model has no phase margin, replace it by the best that has, and say so."""
    pilot = pilots[[row]]
    used = pilot.used[0]

    def lacking_deg() -> float:
        return max(LEAST_MARGIN_DEG - margin_deg(transfer(form, pilot.parameters(0)), plant), 0.0)

    def misses(values: FloatArray) -> FloatArray:
        pilot.values[0, used] = values
        of_points = problem.misses(pilot.response(problem.frequency_rad_s)).view(float)
        return np.concatenate([of_points[0], problem.oddness(pilot)[0], [lacking_deg()]])

    if not lacking_deg():
        return False
    pilot.values[0, 1] = DELAY_RANGES_S[0]  # Likely to be stable.
    bounds = (LOWEST[used] - 1e-9, HIGHEST[used] + 1e-9)
    found = optimize.least_squares(misses, pilot.values[0, used], bounds=bounds, max_nfev=60, ftol=1e-5)
    pilots.values[row, used] = np.clip(found.x, LOWEST[used], HIGHEST[used])
    return True


@dataclass(frozen=True)
class Prediction:
    """A fitted model's action beside the pilot's: the stick, or the output of a run that has none."""

    time_s: FloatArray
    measured: FloatArray
    modelled: FloatArray
    closed_loop: bool

    @property
    def vaf(self) -> float | None:
        return vaf(self.measured, self.modelled)


def predict(run: TrackingRun, model: PilotFit, plant: TransferFunction | None) -> Prediction:
    """The model answers the measured error, unless the path from there to the compared signal integrates.

    Remnant would make such a path drift off, so for a pointer, or with no stick, the model flies the loop.
    """
    error, action = run.signals()["error"], run.action()
    if plant is None or (run.stick is not None and not plant.is_static):
        modelled = open_loop_answer(model.transfer, error, action, run.step_s)
        return Prediction(run.time_s, action, modelled, False)
    if margin_deg(model.transfer, plant) <= 0:
        return Prediction(run.time_s, action, np.full_like(action, np.nan), True)
    plant_gain = 1.0 if run.stick is None else plant.gain
    forcing = error + plant_gain * action  # The error that there would have been with no pilot.
    modelled = closed_loop_answer(model.transfer * plant, forcing, run.step_s) / plant_gain
    return Prediction(run.time_s, action, modelled + np.mean(action - modelled), True)
