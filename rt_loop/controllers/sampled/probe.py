"""Find a sampled controller's linear law from outside, by feeding a spare instance small random signals.

Pilot models are designed on that law, and margins are read from it, as they are for a compiled controller.
"""

import math
from dataclasses import dataclass

import numpy as np

from rt_loop.controllers.sampled.hold import Recipe
from rt_loop.controllers.sampled.instance import ControllerFailed, Instance
from rt_loop.controllers.sampled.watchdog import watched
from rt_loop.errors import InputError
from rt_loop.linear.state_space import LinearSystem
from rt_loop.signals import FloatArray

# In display units: within any limit of the law's, and large enough that an adaptive one shows itself.
SIGNAL_RMS = 0.05
# The second is tried only for margins, so that no take-off waits for it.
HIGHEST_ORDER, HIGHEST_JUDGED_ORDER = 4, 12
SAMPLES_PER_UNKNOWN = 3
# The share of its answers that a law may leave unexplained. Single precision leaves about a tenth of this.
MOST_MISFIT = 1e-6


Weights = tuple[FloatArray, FloatArray]


@dataclass(frozen=True)
class ExactLaw:
    """Any controller's law, from x_p, the command and δ to u_c."""

    stand_in: LinearSystem  # continuous, and close to it well below the sample rate
    between_samples: LinearSystem
    jump: FloatArray  # the states of `between_samples` after a sample, from themselves and the law's inputs
    period_s: float  # 0 for a continuous law


def measure_law(recipe: Recipe) -> LinearSystem | None:
    """From x_p, the command and δ to u_c, with the hold's delay. None if no linear law explains it."""
    weights = _measure(recipe, HIGHEST_ORDER, 0)
    return weights and _continuous(*weights, recipe.nominal.rate_hz)


def measure_exact_law(recipe: Recipe, time_s: float) -> ExactLaw:
    """As it is at `time_s`, since its gains may be scheduled on the clock."""
    sample, weights = math.floor(time_s * recipe.nominal.rate_hz + 1e-6), None
    for order in (HIGHEST_ORDER, HIGHEST_JUDGED_ORDER):
        # The samples up to that time are taken, or if the gains have just changed, those from it.
        for first in (max(sample + 1 - _samples_needed(recipe, order), 0), sample):
            weights = weights or _measure(recipe, order, first)
    if not weights:
        raise InputError(
            f"the {recipe.kind.name} controller has no margins or frequency response: "
            "it is sampled, and its answers to small signals fit no linear law of low order"
        )
    A, B, C, D = _observer_form(*weights)
    size, m = len(A) + len(C), len(C)
    held = LinearSystem(
        np.zeros((size, size)), np.zeros((size, B.shape[1])), np.eye(m, size, k=len(A)), 0 * D
    )
    jump = np.block([[A, np.zeros((len(A), m)), B], [C, np.zeros((m, m)), D]])
    return ExactLaw(_continuous(*weights, recipe.nominal.rate_hz), held, jump, 1 / recipe.nominal.rate_hz)


def _measure(recipe: Recipe, highest_order: int, first_sample: int) -> Weights | None:
    instance = Instance(recipe)
    try:
        watched(instance, instance.start)
    except ControllerFailed as failure:
        problem = failure.__cause__ or f"the {recipe.kind.name} controller cannot start. It {failure}"
        raise InputError(str(problem)) from None
    try:
        given, answers = watched(instance, lambda: _excite(instance, highest_order, first_sample))
    except ControllerFailed:
        return None  # if it fails in flight too, the flight says when and how
    finally:
        instance.close()
    for order in range(highest_order + 1):
        if (weights := _difference_equation(given, answers, order)) is not None:
            return weights
    return None


def _samples_needed(recipe: Recipe, order: int) -> int:
    return SAMPLES_PER_UNKNOWN * (order + 1) * (recipe.nominal.plant.n + 3 * recipe.nominal.plant.m)


def _excite(instance: Instance, order: int, first_sample: int) -> tuple[FloatArray, FloatArray]:
    nominal = instance.recipe.nominal
    plant = nominal.plant
    scales = np.concatenate([plant.state_scale, plant.command_scale, plant.input_scale])
    count = _samples_needed(instance.recipe, order)
    given = np.random.default_rng(0).normal(0, SIGNAL_RMS / scales, (count, len(scales)))
    answers = np.zeros((count, plant.m))
    for sample in range(count):
        answers[sample] = instance.control(
            np.append(given[sample], answers[sample - 1]), (first_sample + sample) / nominal.rate_hz
        )
    return given, answers


def _difference_equation(given: FloatArray, answers: FloatArray, order: int) -> Weights | None:
    """a and b of y[k] = Σ a[i] y[k−1−i] + Σ b[i] v[k−i] + a constant, if that fits."""
    count, inputs = answers.shape
    past = [answers[order - lag : count - lag] for lag in range(1, order + 1)]
    causes = np.hstack([*past, *(given[order - lag : count - lag] for lag in range(order + 1))])
    causes, effects = causes - causes.mean(axis=0), answers[order:] - answers[order:].mean(axis=0)
    if not np.abs(answers).max() < 1e100:
        return None
    weights = np.linalg.lstsq(causes, effects, rcond=1e-10)[0]
    if np.linalg.norm(causes @ weights - effects) > MOST_MISFIT * np.linalg.norm(effects):
        return None
    # Rounding must not give a law feedback that it lacks.
    weights[np.abs(weights) * np.linalg.norm(causes, axis=0)[:, None] < 1e-10 * np.linalg.norm(effects)] = 0.0
    a, b = np.split(weights, [order * inputs])
    return a.reshape(order, inputs, inputs).mT, b.reshape(order + 1, -1, inputs).mT


def _observer_form(a: FloatArray, b: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    inputs, size = b.shape[1], len(a) * b.shape[1]
    C = np.eye(inputs, size)
    A = a.reshape(size, inputs) @ C + np.eye(size, k=inputs)
    return A, (b[1:] + a @ b[0]).reshape(size, b.shape[2]), C, b[0]


def _continuous(a: FloatArray, b: FloatArray, rate_hz: float) -> LinearSystem:
    """The observer's canonical form, each state moving at its rate over a sample, and then the hold.

    Holding an answer delays it by half a sample on average, for which a first-order lag stands.
    """
    A, B, C, _ = _observer_form(a, b)
    inputs, size = C.shape
    return LinearSystem(
        rate_hz * np.block([[A - np.eye(size), np.zeros((size, inputs))], [2 * C, -2 * np.eye(inputs)]]),
        rate_hz * np.vstack([B, 2 * b[0]]),
        np.eye(inputs, size + inputs, k=size),
        np.zeros_like(b[0]),
    )
