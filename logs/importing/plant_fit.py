"""Fit a plant to the measured stick and output, and say how much of the output it explains.

    Y = B(s)/A(s)·(U·e^(−sτ) + g·D·e^(−sτ_d)) + T(s)/A(s),   or with g·D added to Y itself

The runs are cut into pieces, and each piece gets its own polynomial T, which stands for the state it begins
and ends in. So a run may start in mid-flight, a trim offset does no harm, and the plant may be unstable.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy.optimize import least_squares

from logs.analysis.frequency.disturbance import Entry
from rt_loop.linear.transfer_function import ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

PIECE_S = 20.0
MOST_PIECES = 40
HIGHEST_RAD_S = 25.0
# Up to here the output's rate counts, and above it the output: neither drift nor noise then decides.
WEIGHT_CORNER_RAD_S = 4.0
MOST_POLES = 4
LONGEST_DELAY_S = 0.5
MOST_UNSTABLE_RAD_S = 10.0  # Nobody can hold a plant that diverges faster.
# Each misfit is a share of the output's motion. A gain that is 10% off leaves 0.01.
CLOSE_ENOUGH = 3e-5
GOOD_MISFIT = 0.002
FAIR_MISFIT = 0.01
POOR_MISFIT = 0.1
WORTH_A_PARAMETER = 0.6  # What one more parameter must bring the misfit down to.
BY_MISFIT = attrgetter("misfit")


@dataclass(frozen=True, eq=False)
class PlantFit(TransferFunction):
    entry: Entry = Entry()  # noqa: RUF009 (it is frozen)
    disturbance_delay_s: float = 0.0
    misfit: float = math.inf

    @property
    def text(self) -> str:
        """As `--plant` takes it."""
        return "/".join(
            ",".join(f"{c + 0.0:.4g}" for c in side) for side in (self.numerator, self.denominator)
        )


class Spectra:
    """Pieces of equal length from stretches of flight, each an array of stick, disturbance and output."""

    def __init__(self, stretches: Sequence[FloatArray], step_s: float) -> None:
        length = min(round(PIECE_S / step_s), max(stretch.shape[1] for stretch in stretches))
        stretches = [stretch for stretch in stretches if stretch.shape[1] >= length / 2]
        length = min(length, *(stretch.shape[1] for stretch in stretches))
        pieces = [
            stretch[:, start : start + length]
            for stretch in stretches
            for start in np.linspace(0, stretch.shape[1] - length, -(-stretch.shape[1] // length), dtype=int)
        ]
        frequency = 2 * np.pi * np.fft.rfftfreq(length, step_s)
        used = (frequency > 0) & (frequency <= min(HIGHEST_RAD_S, 1 / step_s))
        spectra = np.fft.rfft(pieces[:: -(-len(pieces) // MOST_PIECES)])[..., used]
        self._stick, self._disturbance, self._output = spectra.swapaxes(0, 1)
        self.step_s, self._s = step_s, 1j * frequency[used]
        # The ends of a sampled piece leak as a function of this, where a continuous one's do of s.
        self._s_sampled = 2j * np.tan(frequency[used] * step_s / 2) / step_s
        self._weight = np.abs(self._s / (1 + self._s / WEIGHT_CORNER_RAD_S))
        self._size = float(np.linalg.norm(self._unexplained(self._output, np.array([1.0, 0.0])))) + 1e-300
        self.is_disturbed = bool(np.abs(self._disturbance).max() > 1e-9 * np.abs(self._stick).max())

    def scored(self, fit: PlantFit) -> PlantFit:
        misfit = float(np.sum(self._residual(fit) ** 2))
        return replace(fit, misfit=misfit if math.isfinite(misfit) else math.inf)

    def polished(self, fit: PlantFit, *, plant: bool, delay: bool, entry: bool) -> PlantFit:
        """The best fit near `fit`, changing only what is named. Integrators stay where they are."""
        zeros, poles = len(fit.numerator), len(np.trim_zeros(fit.denominator, "b")) - 1
        start = np.r_[fit.numerator, fit.denominator[1 : poles + 1], fit.delay_s, fit.entry.gain]
        start = np.append(start, fit.disturbance_delay_s - fit.delay_s)
        entry = entry and self.is_disturbed
        free = np.array([plant] * (zeros + poles) + [delay, entry, entry and fit.entry.at == "input"])

        def changed(values: FloatArray) -> PlantFit:
            every = start.copy()
            every[free] = values
            denominator = np.r_[fit.denominator[0], every[zeros:-3], fit.denominator[poles + 1 :]]
            delay_s = float(np.clip(every[-3], -self.step_s, LONGEST_DELAY_S))
            moved = Entry(fit.entry.at, float(every[-2]))
            return PlantFit(every[:zeros], denominator, delay_s, moved, delay_s + every[-1])

        if not free.any() or not math.isfinite((fit := self.scored(fit)).misfit):
            return self.scored(fit)
        found = least_squares(
            lambda values: self._residual(changed(values)), start[free], x_scale="jac", ftol=1e-3, max_nfev=25
        )
        return self.scored(changed(found.x))

    def estimate(
        self, entry: Entry, delay_s: float | None, order: int | None, *, free_entry: bool
    ) -> PlantFit:
        """The simplest plant that fits about as well as any. The delay and order are found unless given."""
        best = PlantFit(np.ones(1), np.ones(1))
        best_count = 0
        for count in range(1, 2 * MOST_POLES + 1):
            if best.misfit < CLOSE_ENOUGH or count > best_count + 3:
                break
            # A plant of too low an order takes its missing lag for a delay, so that is not the only guess.
            guesses_s = {0.0, best.delay_s * (best.delay_s > self.step_s)} if delay_s is None else {delay_s}
            shapes, fits = [one for one in _shapes(count) if order in (None, one[1] + one[2])], []
            for guess_s in guesses_s:
                starts = sorted((self._linear_fit(*shape, entry, guess_s) for shape in shapes), key=BY_MISFIT)
                fits += [
                    self.polished(start, plant=True, delay=delay_s is None, entry=free_entry)
                    for start in starts[: 4 if count <= 3 else 2]
                ]
            fit = min(filter(_is_flyable, fits), key=BY_MISFIT, default=best)
            if fit.misfit < best.misfit * WORTH_A_PARAMETER ** min(count - best_count, 2):
                best, best_count = fit, count
        return best

    def _linear_fit(self, zeros: int, poles: int, integrators: int, entry: Entry, delay_s: float) -> PlantFit:
        """Sanathanan and Koerner: solve A·Y = B·U + T, divided by the A of the round before."""
        fit = PlantFit(np.ones(1), np.ones(1), delay_s, entry, delay_s)
        stick, output = self._sides(fit)
        fit = replace(fit, denominator=np.atleast_1d(np.poly([-3.0] * poles + [0.0] * integrators)))
        for _ in range(6 if poles else 1):
            divisor = np.polyval(fit.denominator, self._s)
            terms = [stick * self._s**power for power in range(zeros, -1, -1)]
            terms += [-output * self._s ** (power + integrators) for power in range(poles, -1, -1)]
            table = self._unexplained(np.array(terms) / divisor, fit.denominator).reshape(len(terms), -1).T
            sizes = np.linalg.norm(table, axis=0) + 1e-300
            known = np.arange(len(terms)) == zeros + 1
            found = np.linalg.lstsq(table[:, ~known] / sizes[~known], -table[:, zeros + 1])[0] / sizes[~known]
            denominator = np.r_[1.0, found[zeros + 1 :], np.zeros(integrators)]
            fit = replace(fit, numerator=found[: zeros + 1], denominator=denominator)
        return self.scored(fit)

    def _sides(self, fit: PlantFit) -> tuple[ComplexArray, ComplexArray]:
        stick, added = self._stick * np.exp(-self._s * fit.delay_s), fit.entry.gain * self._disturbance
        if fit.entry.at == "output":
            return stick, self._output - added
        return stick + added * np.exp(-self._s * fit.disturbance_delay_s), self._output

    def _residual(self, fit: PlantFit) -> FloatArray:
        stick, output = self._sides(fit)
        plant = np.polyval(fit.numerator, self._s) / np.polyval(fit.denominator, self._s)
        return self._unexplained(output - plant * stick, fit.denominator).ravel() / self._size

    def _unexplained(self, spectra: ComplexArray, denominator: FloatArray) -> FloatArray:
        """Weighted, as real numbers, and without what T(s)/A(s) can account for."""
        s = self._s_sampled
        transients = np.vander(s, len(denominator) + 1).T * self._weight / np.polyval(denominator, s)
        basis = np.linalg.qr(np.hstack([transients.real, transients.imag]).T)[0]
        weighted = spectra * self._weight
        values = np.concatenate([weighted.real, weighted.imag], axis=-1)
        return values - (values @ basis) @ basis.T


def _is_flyable(fit: PlantFit) -> bool:
    """A pole far outside the measured band only mimics a small delay or lead, and would ruin a simulation."""
    can_be_held = (fit.poles.real < MOST_UNSTABLE_RAD_S).all()
    return bool(fit.numerator.any() and can_be_held and fit.fastest_rad_s < 8 * HIGHEST_RAD_S)


def _shapes(count: int) -> Iterator[tuple[int, int, int]]:
    """Each number of zeros, poles and integrators that takes `count` coefficients."""
    for integrators in range(3):
        for poles in range(min(count, MOST_POLES - integrators + 1)):
            if (zeros := count - 1 - poles) <= poles + integrators:
                yield zeros, poles, integrators
