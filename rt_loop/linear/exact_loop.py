"""One axis of a loop whose sensors may be late and whose law may be digital, with no stand-in for either.

The state X moves continuously. Once in a period, a digital law makes its own states jump. The law sees w,
which is what the sensors gave `delay_s` ago. Every signal is a row over X, w, the command and the elevator's
input v, and the loop is closed by v = u_c.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from rt_loop.linear.state_space import LinearSystem, exponential
from rt_loop.linear.transfer_function import ComplexArray
from rt_loop.signals import FloatArray

OUTPUT, DEFLECTION, U_C = range(3)
COMMAND, ELEVATOR_INPUT = -2, -1
# Where u_c moves between samples, it is followed through a period by its values at this many times.
POINTS_IN_A_PERIOD = 6
# A delay line with more states than this has samples so close that it is as good as continuous.
LONGEST_LINE = 400
LEAST_PADE_ORDER, HIGHEST_PADE_ORDER = 12, 120

# From values of s to those of a transfer function.
Transfer = Callable[[ComplexArray], ComplexArray]


@dataclass(frozen=True, eq=False)
class ExactLoop:
    rates: FloatArray
    outputs: FloatArray  # OUTPUT, DEFLECTION and U_C
    sensed: FloatArray  # over X alone: what w will be
    delay_s: float
    jump: FloatArray  # X just after a sample
    period_s: float  # 0 for a continuous law

    @property
    def numbers(self) -> bytes:
        return np.concatenate([getattr(self, one.name) for one in fields(self)], axis=None).tobytes()

    def modes(self, gain: float = 1.0) -> ComplexArray:
        """The closed loop's poles in s, with the elevator's input multiplied by `gain`."""
        closed = self._closed(gain)
        if not self.period_s:
            return np.linalg.eigvals(closed._with_pade().rates[:, : -2 - len(self.sensed)]).astype(complex)
        is_long = self.delay_s / self.period_s * len(self.sensed) > LONGEST_LINE
        period = _Period(closed._with_pade(for_samples=is_long), 0)
        z = np.linalg.eigvals(period.with_delay_line()).astype(complex)
        return np.log(z[np.abs(z) > 1e-9]) / self.period_s

    def from_command(self, output: int) -> Transfer:
        """Of a digital loop, the part of the answer to a sine that has the sine's own frequency."""
        closed = self._closed(1.0)
        if not self.period_s:
            return lambda s: closed._continuous(s, COMMAND, output)
        period = _Period(closed._with_pade(), 0)
        return lambda s: period.fundamental(s, output)

    @property
    def half_sample_rate_rad_s(self) -> float:
        return np.pi / self.period_s if self.period_s else np.inf

    @property
    def is_held(self) -> bool:
        """Whether u_c stands still between samples."""
        u_c, size = self.outputs[U_C], len(self.rates)
        return bool(self.period_s) and not (u_c[size:COMMAND].any() or (u_c[:size] @ self.rates).any())

    def opened(self) -> Transfer:
        """L, from the elevator's input to −u_c. Of a digital loop it is L(z), at z = e^(sT).

        Past half the sample rate, it is the continuous part of the loop alone.
        """
        if not self.period_s:
            return lambda s: -self._continuous(s, ELEVATOR_INPUT, U_C)
        period = _Period(self._with_pade(), 1 if self.is_held else POINTS_IN_A_PERIOD)

        def loop_gain(s: ComplexArray) -> ComplexArray:
            is_past, gain = s.imag > self.half_sample_rate_rad_s * (1 + 1e-9), np.zeros_like(s)
            gain[~is_past] = period.loop_gain(s[~is_past])
            gain[is_past] = -self._continuous(s[is_past], ELEVATOR_INPUT, U_C)
            return gain

        return loop_gain

    def trimmed(self) -> "ExactLoop":
        """Without the states that reach neither the output nor u_c, and with w as short as it can be."""
        size = len(self.rates)
        needs = np.zeros((self.rates.shape[1],) * 2, dtype=bool)
        needs[:size], needs[size:COMMAND, :size] = (self.rates != 0) | (self.jump != 0), self.sensed != 0
        kept = np.count_nonzero(self.outputs, axis=0) > 0
        for _ in needs:
            kept |= needs[kept].any(axis=0)
        states = kept[:size]
        rows = np.vstack([self.rates[states], self.jump[states], self.outputs])
        reads = rows[:, size:COMMAND] * kept[size:COMMAND]
        mixes = np.eye(len(self.sensed))[kept[size:COMMAND]]
        if np.count_nonzero(readers := reads.any(axis=1)) < len(mixes):
            mixes, reads = reads[readers], np.eye(len(rows))[:, readers]
        else:
            reads = reads @ mixes.T
        rows = np.hstack([rows[:, :size][:, states], reads, rows[:, COMMAND:]])
        rates, jump, outputs = np.split(rows, [states.sum(), 2 * states.sum()])
        return replace(self, rates=rates, jump=jump, outputs=outputs, sensed=mixes @ self.sensed[:, states])

    def _closed(self, gain: float) -> "ExactLoop":
        closing = np.eye(self.rates.shape[1])
        closing[ELEVATOR_INPUT] = gain * self.outputs[U_C]
        return self._substituted(closing)

    def _substituted(self, signals: FloatArray) -> "ExactLoop":
        return replace(self, **{name: getattr(self, name) @ signals for name in ("rates", "outputs", "jump")})

    def _continuous(self, s: ComplexArray, given: int, output: int) -> ComplexArray:
        size, s = len(self.rates), s[..., None, None]
        rows = np.vstack([self.rates, self.outputs[output]])
        over_X = rows[:, :size] + np.exp(-s * self.delay_s) * (rows[:, size:COMMAND] @ self.sensed)
        X = np.linalg.solve(s * np.eye(size) - over_X[..., :size, :], rows[:size, [given]])
        return (over_X[..., size:, :] @ X)[..., 0, 0] + rows[size, given]

    def _with_pade(self, for_samples: bool = False) -> "ExactLoop":
        """What reads w between samples gets it from further states, enough of them for the loop's speed."""
        size, count = len(self.rates), len(self.sensed)
        is_read = for_samples or np.vstack([self.rates, self.outputs])[:, size:COMMAND].any()
        delay = pade(self.delay_s, self._pade_order if self.delay_s and is_read else 0)
        A, B, C, D = (np.kron(np.eye(count), part) for part in (delay.A, delay.B, delay.C, delay.D))
        X, added, w, rest = np.split(np.eye(size + len(A) + count + 2), np.cumsum([size, len(A), count]))
        between = self._substituted(np.vstack([X, C @ added + D @ self.sensed @ X, rest]))
        jump = between.jump if for_samples else self.jump @ np.vstack([X, w, rest])
        return replace(
            between,
            rates=np.vstack([between.rates, A @ added + B @ self.sensed @ X]),
            jump=np.vstack([jump, added]),
            sensed=self.sensed @ X[:, : size + len(A)],
        )

    @cached_property
    def _pade_order(self) -> int:
        """An order of n follows a delay's phase up to nearly 2n radians."""
        size, closed = len(self.rates), self._closed(1.0).rates
        A, late = closed[:, :size], closed[:, size:COMMAND]
        poles = np.append(np.linalg.eigvals(A), np.linalg.eigvals(A + late @ self.sensed))
        fastest_rad_s = np.abs(poles).max()
        if not self.period_s:  # the delay's phase cannot unsettle a loop where little goes round it
            at = np.append(np.geomspace(0.01, 2 * fastest_rad_s + 1, 60), poles.imag[poles.imag > 0])
            gains = np.linalg.eigvals(
                LinearSystem(A, late, self.sensed, np.zeros(1)).response(1e-6 + 1j * at)
            )
            fastest_rad_s = at[np.abs(gains).max(axis=1, initial=0.0) > 0.3].max(initial=0.0)
        return min(LEAST_PADE_ORDER + math.ceil(fastest_rad_s * self.delay_s), HIGHEST_PADE_ORDER)


class _Period:
    """From just after one sample to just after the next.

    The state is X, the held command, and the derivatives of v, which is a polynomial through `points` values.
    """

    def __init__(self, loop: ExactLoop, points: int) -> None:
        own, T = len(loop.rates), loop.period_s
        self._period_s, size = T, own + 1 + points
        X, command, v = np.split(np.eye(size), [own, own + 1])
        signals = np.vstack(
            [X, np.zeros((len(loop.sensed), size)), command, v[:1] if points else 0 * command]
        )
        self._outputs = loop.outputs @ signals
        self._A = A = np.vstack([loop.rates @ signals, 0 * command, np.eye(points, k=1) @ v / T])
        self._flow = exponential(A * T)
        signals[COMMAND] = 0.0  # a sample sees the new command
        self._step = X.T @ loop.jump @ signals @ self._flow
        self._commanded = X.T @ loop.jump[:, [COMMAND]] + command.T
        # What a sample sees of w was sensed part of the way through an earlier period.
        self._periods_late = math.floor(loop.delay_s / T) + 1
        self._sensed = loop.sensed @ X @ exponential(A * (self._periods_late * T - loop.delay_s))
        self._seen = X.T @ loop.jump[:, own:COMMAND]
        if points:
            shares = (np.polynomial.legendre.leggauss(points)[0] + 1) / 2
            terms = np.vander(shares, increasing=True) / [math.factorial(power) for power in range(points)]
            self._driven = v.T @ np.linalg.inv(terms)
            self._u_c = np.array([self._outputs[U_C] @ exponential(A * T * share) for share in shares])

    def with_delay_line(self) -> FloatArray:
        size, count = len(self._A), len(self._sensed)
        line = count * (self._periods_late - 1) * bool(self._seen.any())
        if not line:
            return self._step + self._seen @ self._sensed
        whole = np.eye(size + line, k=-count)
        whole[: size + count] = 0.0
        whole[:size, :size], whole[:size, -count:] = self._step, self._seen
        whole[size : size + count, :size] = self._sensed
        return whole

    def loop_gain(self, s: ComplexArray) -> ComplexArray:
        """Going once round the loop multiplies one shape of v by this. The other shapes are its aliases."""
        gains = np.linalg.eigvals(-self._u_c @ self._after_sample(s, self._driven))
        return np.take_along_axis(gains, np.abs(gains).argmax(axis=-1)[..., None], axis=-1)[..., 0]

    def fundamental(self, s: ComplexArray, output: int) -> ComplexArray:
        """The mean over a period of e^(−st) times the output."""
        start, s = self._after_sample(s, self._commanded), s[..., None, None]
        change = start - np.exp(-s * self._period_s) * (self._flow @ start)
        integral = np.linalg.solve(s * np.eye(len(self._A)) - self._A, change)
        return integral[..., 0] @ self._outputs[output] / self._period_s

    def _after_sample(self, s: ComplexArray, given: FloatArray) -> ComplexArray:
        back = np.exp(-s[..., None, None] * self._period_s)
        earlier = back * self._step + back**self._periods_late * (self._seen @ self._sensed)
        return np.linalg.solve(np.eye(len(self._A)) - earlier, given)


def pade(delay_s: float, order: int) -> LinearSystem:
    """From the continued fraction of tanh(sτ/2), which stays well scaled at any order."""
    if not order:
        return LinearSystem(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1)))
    ladder = np.diag(1 / np.sqrt(4.0 * np.arange(1, order) ** 2 - 1), k=1)
    ladder = ladder - ladder.T
    ladder[0, 0] = -1.0
    A = np.linalg.inv(ladder)
    return LinearSystem(2 / delay_s * A, 2 / delay_s * A[:, :1], 2 * A[:1], 1 + 2 * A[:1, :1])
