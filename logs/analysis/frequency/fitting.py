"""Fit McRuer's models to a measured describing function, and choose among them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from logs.analysis.frequency.mcruer import BOUNDS, FORMS, NEUROMUSCULAR, PilotFit, unit_response
from logs.analysis.frequency.response import Response
from logs.analysis.frequency.transfer import ComplexArray, Transfer
from rt_loop.arrays import FloatArray

NEUROMUSCULAR_SEEN_RAD_S = 6.0  # Below this the limb's lag looks like more delay.
LEAST_MARGIN_DEG = 5.0
MARGIN_GRID_RAD_S = np.geomspace(0.05, 100, 200)
STARTS_SCREENED = 2000
STARTS_POLISHED = 4
SMALLEST_START = 0.03
SPARE_NUMBERS = 2  # Gains and phases measured, beyond the parameters fitted.


def fit_forms(
    response: Response, form: str | None, neuromuscular: bool | None, stable_with: Transfer | None
) -> list[PilotFit]:
    """Every allowed model that there are enough frequencies for, the best first.

    Given the plant as `stable_with`, each model must keep a phase margin with it.
    """
    used = response.driven
    numbers = 2 * int(used.sum())
    points = _Points(
        s=1j * response.frequency_rad_s[used],
        pilot=response.pilot[used],
        spread=response.spread[used] / np.sqrt(2),
        plant=np.nan_to_num(response.plant[used]),
    )
    if neuromuscular is None and response.frequency_rad_s[used].max() < NEUROMUSCULAR_SEEN_RAD_S:
        neuromuscular = False
    fits = []
    for candidate in [form] if form else FORMS:
        for limb in (False, True) if neuromuscular is None else (neuromuscular,):
            names = ("gain", "delay_s", *dict.fromkeys(FORMS[candidate][1]), *(NEUROMUSCULAR if limb else ()))
            if len(names) + SPARE_NUMBERS <= numbers:
                fits.append(_Problem(candidate, names, points, stable_with).solve())
    # When even the best model misses by more than the noise, the others' misses count for that much less.
    excess = max(min((fit.misfit / (numbers - len(fit.parameters)) for fit in fits), default=1), 1)
    # Twice the Bayesian criterion's penalty: the noise is itself estimated, and a needless lag steals delay.
    return sorted(fits, key=lambda fit: fit.misfit / excess + 2 * len(fit.parameters) * np.log(numbers))


def margin_deg(form: str, parameters: Mapping[str, float], plant: Transfer) -> float:
    """The phase margin where the gain is last above 1, unwrapped so that it keeps falling as delay grows."""
    pilot = parameters["gain"] * unit_response(form, {**parameters, "delay_s": 0}, 1j * MARGIN_GRID_RAD_S)
    loop = pilot * plant.response(MARGIN_GRID_RAD_S)
    log_gain, phase = np.log(np.abs(loop) + 1e-300), np.unwrap(np.angle(loop))
    phase -= MARGIN_GRID_RAD_S * parameters["delay_s"] + (2 * np.pi if phase[0] > np.pi / 2 else 0)
    if log_gain.max() <= 0:
        return 180.0
    last = np.flatnonzero(log_gain > 0)[-1]
    return 180 + float(np.degrees(np.interp(0, -log_gain[last : last + 2], phase[last : last + 2])))


@dataclass(frozen=True)
class _Points:
    s: ComplexArray
    pilot: ComplexArray
    spread: FloatArray  # In each of the real and imaginary parts.
    plant: ComplexArray  # 0 where unknown.


@dataclass(frozen=True)
class _Problem:
    """Weighted complex least squares for one form, from the best of many starts."""

    form: str
    names: tuple[str, ...]
    points: _Points
    stable_with: Transfer | None

    def solve(self) -> PilotFit:
        starts = self._starts()
        best = self._polish(self._misses, starts)
        held_stable = self._margin_lacking_deg(best) > 0
        if held_stable:
            starts[:, self.names.index("delay_s")] = SMALLEST_START  # Likely to be stable.
            best = self._polish(self._misses_and_margin, starts)
        misfit = float(np.sum(self._misses_and_margin(best) ** 2))
        excess = max(misfit / (2 * len(self.points.s) - len(best)), 1)
        errors = self._named(self._standard_errors(best) * np.sqrt(excess))
        finite = {name: error if np.isfinite(error) else None for name, error in errors.items()}
        return PilotFit(self.form, self._named(best), finite, misfit, held_stable)

    def _named(self, values: FloatArray) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def _bounds(self) -> FloatArray:
        return np.array([BOUNDS.get(name, (-np.inf, np.inf)) for name in self.names]).T

    def _misses(self, values: FloatArray) -> FloatArray:
        """Misses of the closed loop, 1/(1 + pilot·plant), where the noise is Gaussian.

        Stick over error has heavy tails wherever good tracking leaves little error to divide by.
        """
        points = self.points
        pilot = values[0] * unit_response(self.form, self._named(values), points.s)
        closing = (1 + points.pilot * points.plant) / (1 + pilot * points.plant)
        return ((pilot - points.pilot) / points.spread * closing).view(float)

    def _margin_lacking_deg(self, values: FloatArray) -> float:
        if self.stable_with is None:
            return 0.0
        return max(LEAST_MARGIN_DEG - margin_deg(self.form, self._named(values), self.stable_with), 0.0)

    def _misses_and_margin(self, values: FloatArray) -> FloatArray:
        return np.append(self._misses(values), self._margin_lacking_deg(values))

    def _starts(self) -> FloatArray:
        """The best few of a Latin hypercube, each with the gain, of either sign, that suits it."""
        points, (low, high) = self.points, self._bounds()[:, 1:]
        tried = np.geomspace(np.maximum(low * 1.01, SMALLEST_START), high * 0.99, STARTS_SCREENED, axis=1)
        tried = np.random.default_rng(0).permuted(tried, axis=1)
        columns = dict(zip(self.names[1:], tried[:, :, None], strict=True))
        shapes, wanted = (
            unit_response(self.form, columns, points.s) / points.spread,
            points.pilot / points.spread,
        )
        gains = (shapes.conj() * wanted).real.sum(axis=1) / (np.abs(shapes) ** 2).sum(axis=1)
        costs = (np.abs(gains[:, None] * shapes - wanted) ** 2).sum(axis=1)
        return np.vstack([gains, tried]).T[np.argsort(costs)[:STARTS_POLISHED]]

    def _polish(self, residuals: Callable[[FloatArray], FloatArray], starts: FloatArray) -> FloatArray:
        def polished(start: FloatArray) -> tuple[float, FloatArray]:
            scale = np.abs(start)  # The gain's size depends on the data's units.
            result = optimize.least_squares(
                lambda scaled: residuals(scaled * scale),
                start / scale,
                bounds=self._bounds() / scale,
                max_nfev=60,
                ftol=1e-6,
            )
            return result.cost, result.x * scale

        return min(map(polished, starts), key=lambda result: result[0])[1]

    def _standard_errors(self, values: FloatArray) -> FloatArray:
        steps = 1e-6 * (np.abs(values) + [name != "gain" for name in self.names])
        changes = np.column_stack(
            [self._misses(values + step) - self._misses(values) for step in np.diag(steps)]
        )
        _, strengths, directions = np.linalg.svd(changes, full_matrices=False)
        with np.errstate(all="ignore"):
            return np.linalg.norm(directions.T / strengths, axis=1) * steps
