"""McRuer's pilot models.

pilot(s) = K · equalisation(s) · e^(−τs) · ω_nm² / (s² + 2 ζ_nm ω_nm s + ω_nm²)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from logs.analysis.frequency.transfer import ComplexArray, Transfer
from rt_loop.arrays import FloatArray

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


@dataclass(frozen=True)
class PilotFit:
    """`parameters` has `gain`, `delay_s` and those of the form. A standard error is None if unbounded."""

    form: str
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    misfit: float  # χ²: near twice the number of frequencies, less the parameters, for a fit within noise.
    held_stable: bool  # The points alone asked for a loop with no phase margin.

    @property
    def neuromuscular(self) -> bool:
        return NEUROMUSCULAR[0] in self.parameters

    @property
    def formula(self) -> str:
        limb = "·ω_nm²/(s² + 2ζ_nm ω_nm s + ω_nm²)" if self.neuromuscular else ""
        return f"{FORMS[self.form][0]}·e^(−τs){limb}"

    @property
    def transfer(self) -> Transfer:
        numerator, denominator = map(_product, _factors(self.form, self.parameters))
        return Transfer(self.parameters["gain"] * numerator, denominator, self.parameters["delay_s"])

    def on_bounds(self) -> list[str]:
        """The parameters that the search's limits held back. No leak, or no lead, is a fair answer."""
        return [
            name
            for name, (low, high) in BOUNDS.items()
            if (value := self.parameters.get(name)) is not None
            and (value > 0.999 * high or (value < low + 1e-3 and (low > 0 or name == "delay_s")))
        ]


def _factors(form: str, values: Mapping[str, Any]) -> tuple[list[list[Any]], list[list[Any]]]:
    """The polynomials in s above and below the line."""
    names = FORMS[form][1]
    above = [[values[name], 1] for name in names if name == "lead_s"]
    below = [[values[name], 1] for name in names if name == "lag_s"]
    below += [[1, values[name]] for name in names if name == "leak_rad_s"]
    if NEUROMUSCULAR[0] in values:
        frequency, damping = (values[name] for name in NEUROMUSCULAR)
        below.append([1 / frequency**2, 2 * damping / frequency, 1])
    return above, below


def _product(polynomials: list[list[float]]) -> FloatArray:
    return reduce(np.convolve, map(np.array, polynomials), np.ones(1))


def unit_response(form: str, values: Mapping[str, Any], s: ComplexArray) -> ComplexArray:
    """The response at unit gain. Values may be columns, to try many sets at once."""
    shape = np.exp(-s * values["delay_s"])
    for power, side in zip((1, -1), _factors(form, values), strict=True):
        for factor in side:
            shape = shape * reduce(lambda total, coefficient: total * s + coefficient, factor) ** power
    return shape
