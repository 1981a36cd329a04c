"""A frequency response that no ratio of polynomials gives, in the form that margins and criteria take."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rt_loop.linear.exact_loop import Transfer
from rt_loop.linear.transfer_function import POINTS_PER_DECADE, ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

SLOWEST_RAD_S, FASTEST_RAD_S = 1e-3, 1e4


@dataclass(frozen=True, eq=False)
class ExactResponse(TransferFunction):
    """Its values are exact. Its zeros and poles are a stand-in's, and right only where they are slow."""

    transfer: Transfer = field(kw_only=True)  # to be multiplied by `gain`, so that it can be turned upright
    modes: ComplexArray = field(kw_only=True)
    highest_rad_s: float = field(kw_only=True)
    half_sample_rate_rad_s: float = field(kw_only=True)
    # The phase without jumps, as frequencies and degrees. `delay_s` is left out.
    phases: tuple[FloatArray, FloatArray] | None = field(kw_only=True, default=None)

    def response(self, frequency_rad_s: ArrayLike) -> Any:
        s = np.asarray(1j * np.asarray(frequency_rad_s))
        return self.gain * self.transfer(s) * np.exp(-s * self.delay_s)

    def phase_deg(self, frequency_rad_s: Any) -> Any:
        assert self.phases is not None
        # A hold turns the phase over at the sample rate, so past the grid it goes on as a delay's does.
        within_rad_s = np.minimum(frequency_rad_s, self.phases[0][-1])
        near_deg = np.interp(within_rad_s, *self.phases) - np.degrees(self.delay_s * within_rad_s)
        upright = self.response(within_rad_s) * (-1 if self.is_reversed else 1)
        exact_deg = near_deg + np.angle(upright * np.exp(-1j * np.radians(near_deg)), deg=True)
        return exact_deg * (frequency_rad_s / within_rad_s)

    def frequencies(
        self, low_rad_s: float, high_rad_s: float, per_decade: int = POINTS_PER_DECADE
    ) -> FloatArray:
        low_rad_s = max(low_rad_s, SLOWEST_RAD_S)
        high_rad_s = max(min(high_rad_s, self.highest_rad_s, FASTEST_RAD_S), 2 * low_rad_s)
        marks = TransferFunction(self.numerator, self.denominator, roots=(self.zeros, self.modes))
        grid, half_rad_s = marks.frequencies(low_rad_s, high_rad_s, per_decade), self.half_sample_rate_rad_s
        if not low_rad_s < half_rad_s <= high_rad_s:
            return grid
        return np.union1d(grid[np.abs(grid / half_rad_s - 1) > 1e-9], half_rad_s)


def exact_response(
    transfer: Transfer,
    stand_in: TransferFunction,
    modes: ComplexArray,
    half_sample_rate_rad_s: float,
    highest_rad_s: float,
    alike_at_rad_s: float | None = None,
) -> ExactResponse:
    """It has a phase if it is stable, and the stand-in is close to it at `alike_at_rad_s`."""
    poles = stand_in.poles
    if alike_at_rad_s:  # the stand-in may be unstable where the loop is not, which would cost a whole turn
        poles = np.where(np.abs(poles) > alike_at_rad_s, 1j * poles.imag - np.abs(poles.real), poles)
    form = TransferFunction.of_roots(stand_in.zeros, poles, 1.0)

    def made(sign: float, phases: Any = None) -> ExactResponse:
        return ExactResponse(
            sign * form.numerator,
            form.denominator,
            roots=form.roots,
            transfer=lambda s: sign * transfer(s),
            modes=modes,
            highest_rad_s=highest_rad_s,
            half_sample_rate_rad_s=half_sample_rate_rad_s,
            phases=phases,
        )

    if not alike_at_rad_s:
        return made(1.0)
    grid = np.union1d(made(1.0).frequencies(0.05, FASTEST_RAD_S), alike_at_rad_s)
    values, at = transfer(1j * grid), np.searchsorted(grid, alike_at_rad_s)
    phases_deg = np.degrees(np.unwrap(np.angle(values)))
    half_turns = round((form.phase_deg(alike_at_rad_s) - phases_deg[at]) / 180)
    return made(
        -1.0 if bool(half_turns % 2) != form.is_reversed else 1.0, (grid, phases_deg + 180 * half_turns)
    )
