"""McRuer's pilot models.

pilot(s) = K · equalisation(s) · e^(−τs) · ω_nm² / (s² + 2 ζ_nm ω_nm s + ω_nm²)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rt_loop.linear.transfer_function import ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

# Each form's equalisation, and the parameter in each of its factors.
FORMS = {
    "gain": ("K", ()),
    "lead": ("K·(T_L s + 1)", ("lead_s",)),
    "integrator": ("K/(s + B)", ("leak_rad_s",)),
    "lead-lag": ("K·(T_L s + 1)/(T_I s + 1)", ("lead_s", "lag_s")),
    "double-lead": ("K·(T_L s + 1)²/(T_I s + 1)", ("lead_s", "lead_s", "lag_s")),
}
NEUROMUSCULAR = ("neuromuscular_rad_s", "neuromuscular_damping")
BOUNDS = {
    "delay_s": (0.0, 1.5),
    "lead_s": (0.0, 20.0),
    "lag_s": (0.01, 50.0),
    "leak_rad_s": (0.0, 50.0),
    "neuromuscular_rad_s": (4.0, 40.0),
    "neuromuscular_damping": (0.05, 1.5),
}
NAMES = ("gain", *BOUNDS)


@dataclass(frozen=True)
class PilotFit:
    """`parameters` has `gain`, `delay_s` and those of the form. Standard errors take the form as right."""

    form: str
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    misfit: float  # χ²: near twice the number of frequencies, less the parameters, for a fit within noise.
    held_stable: bool  # The points alone asked for a loop with no phase margin.
    weight: float = 1.0  # Its share in the intervals, among the forms tried.

    @property
    def neuromuscular(self) -> bool:
        return NEUROMUSCULAR[0] in self.parameters

    @property
    def formula(self) -> str:
        limb = "·ω_nm²/(s² + 2ζ_nm ω_nm s + ω_nm²)" if self.neuromuscular else ""
        return f"{FORMS[self.form][0]}·e^(−τs){limb}"

    @property
    def transfer(self) -> TransferFunction:
        return transfer(self.form, self.parameters)

    @property
    def limb_lag_s(self) -> float:
        """The delay that the limb amounts to at low frequencies."""
        frequency, damping = (self.parameters.get(name, 0.0) for name in NEUROMUSCULAR)
        return 2 * damping / frequency if self.neuromuscular else 0.0

    def on_bounds(self) -> list[str]:
        """The parameters that the search's limits held back. No leak, no lead or no resonance is fair."""
        return [
            name
            for name, (low, high) in BOUNDS.items()
            if (value := self.parameters.get(name)) is not None
            and not (name == "neuromuscular_damping" and value > 1)
            and (value > 0.999 * high or (value < low + 1e-3 and (low > 0 or name == "delay_s")))
        ]


@dataclass(frozen=True)
class Pilots:
    """Many models at once, a row for each, so that all forms, starts and trials are fitted together.

    `values` follow NAMES, all but the delay as logarithms, and end with the time constant of one more lag,
    which only trials have. `powers` count the leads, lags, leaks, limbs and such lags.
    """

    values: FloatArray
    powers: FloatArray
    signs: FloatArray

    def __getitem__(self, rows: Any) -> "Pilots":
        return Pilots(self.values[rows], self.powers[rows], self.signs[rows])

    @property
    def used(self) -> NDArray[np.bool_]:
        """Which of the values each model has."""
        return np.column_stack([np.ones((len(self.signs), 2)), self.powers[:, [0, 1, 2, 3, 3, 4]]]) > 0

    @property
    def delay_s(self) -> FloatArray:
        return self.values[:, 1]

    def response(self, frequency_rad_s: FloatArray) -> ComplexArray:
        s = 1j * frequency_rad_s
        lead, lag, leak, limb, _, more = self._factors(s)
        leads, lags, leaks, limbs, mores = self.powers.T[..., None]
        above = np.where(leads > 0, lead, 1) * np.where(leads > 1, lead, 1)
        below = np.where(lags, lag, 1) * np.where(leaks, leak, 1) * np.where(limbs, limb, 1)
        below *= np.where(mores, more, 1)
        return self.signs[:, None] * np.exp(self.values[:, :1] - s * self.values[:, 1:2]) * above / below

    def slopes(self, frequency_rad_s: FloatArray) -> ComplexArray:
        """The relative change of the response with each value: model, value, frequency."""
        s = 1j * frequency_rad_s
        lead, lag, leak, limb, damping, more = self._factors(s)
        leads, lags, leaks, limbs, mores = self.powers.T[..., None]
        of_limb = (limbs * (2 * limb - 2 - damping) / limb, -limbs * damping / limb)
        of_equalisation = (leads * (1 - 1 / lead), lags * (1 / lag - 1), leaks * (s / leak - 1))
        return np.stack(
            np.broadcast_arrays(1, -s, *of_equalisation, *of_limb, mores * (1 / more - 1)), axis=1
        )

    def _factors(self, s: ComplexArray) -> tuple[ComplexArray, ...]:
        lead_s, lag_s, leak_rad_s, limb_rad_s, limb_damping, more_s = np.exp(self.values.T[2:, :, None])
        damping = 2 * limb_damping / limb_rad_s * s
        limb = s**2 / limb_rad_s**2 + damping + 1
        return lead_s * s + 1, lag_s * s + 1, s + leak_rad_s, limb, damping, more_s * s + 1

    def parameters(self, row: int) -> dict[str, float]:
        values = np.exp(self.values[row])
        values[:2] = values[0] * self.signs[row], self.values[row, 1]
        return {name: float(values[i]) for i, name in enumerate(NAMES) if self.used[row, i]}


def powers(form: str, neuromuscular: bool) -> list[int]:
    return [*(FORMS[form][1].count(name) for name in NAMES[2:5]), int(neuromuscular), 0]


def transfer(form: str, values: Mapping[str, float]) -> TransferFunction:
    names = FORMS[form][1]
    above = [[values[name], 1] for name in names if name == "lead_s"]
    below = [[values[name], 1] for name in names if name == "lag_s"]
    below += [[1, values[name]] for name in names if name == "leak_rad_s"]
    if NEUROMUSCULAR[0] in values:
        frequency, damping = (values[name] for name in NEUROMUSCULAR)
        below.append([1 / frequency**2, 2 * damping / frequency, 1])
    return TransferFunction(values["gain"] * _product(above), _product(below), values["delay_s"])


def _product(polynomials: list[list[float]]) -> FloatArray:
    return reduce(np.convolve, map(np.array, polynomials), np.ones(1))
