"""A transfer function from its text, `64/1,15.3,0` or `64/(s*(s+15.3))`, and in state space."""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rt_loop.limits import MAX_MAGNITUDE
from rt_loop.linear.state_space import LinearSystem
from rt_loop.signals import FloatArray

MAX_ORDER = 20
FASTEST_POLE_RAD_S = 50_000.0
LONGEST_TEXT = 2000
HOW = (
    "Write NUM/DEN, each as its coefficients from the highest power of s with commas between, as in "
    '"4/1,2,0", or as a formula in s, as in "4/(s^2+2s)", with brackets round the whole denominator'
)


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """Coefficients run from the highest power of s. The denominator's first is 1."""

    numerator: FloatArray
    denominator: FloatArray

    @property
    def order(self) -> int:
        return len(self.denominator) - 1

    @property
    def fastest_rad_s(self) -> float:
        return float(np.abs(np.roots(self.denominator)).max(initial=0.0))

    def realise(self, unit_rad_s: float) -> LinearSystem:
        """The states are the output and its derivatives, less what the input adds to each directly.

        So a change of dynamics that keeps the state keeps the output. Each derivative past the first is
        counted in one more `unit_rad_s`, which keeps the states of a quick plant alike in size.
        """
        n = self.order
        rest, markov = np.concatenate([np.zeros(n + 1 - len(self.numerator)), self.numerator]), []
        for _ in range(n + 1):  # long division, in powers of 1/s
            markov.append(rest[0])
            rest = np.append((rest - rest[0] * self.denominator)[1:], 0.0)
        A = np.eye(n, k=1)
        A[n - 1 :] = -self.denominator[:0:-1]
        scale = unit_rad_s ** np.maximum(np.arange(n) - 1, 0)
        B = np.array(markov[1:]) / scale
        return LinearSystem(A * scale / scale[:, None], B[:, None], np.eye(1, n), np.array([markov[:1]]))


@lru_cache(maxsize=256)
def parse_transfer_function(text: str) -> TransferFunction:
    """Raises `ValueError`, with words that go on from the name of the key or option."""
    try:
        if len(text) > LONGEST_TEXT:
            raise ValueError
        with np.errstate(all="ignore"):
            sides = _formula(text) if "s" in text else _coefficients(text)
    except (ValueError, SyntaxError, RecursionError, OverflowError):
        raise ValueError(f"cannot be read as a transfer function: {text!r:.60}. {HOW}") from None
    numerator, denominator = (np.trim_zeros(side, "f") for side in sides)
    if not len(numerator) or not len(denominator):
        raise ValueError(f"has a numerator or denominator of zero: {text!r:.60}. {HOW}")
    if len(numerator) > len(denominator):
        raise ValueError(
            f"has more zeros than poles, so nothing real answers like it: {text!r:.60}. "
            'Write the numerator first ("1/1,0" is 1/s), or add a quick lag to the denominator'
        )
    while numerator[-1] == denominator[-1] == 0:
        numerator, denominator = numerator[:-1], denominator[:-1]
    if len(denominator) > MAX_ORDER + 1:
        raise ValueError(f"has {len(denominator) - 1} poles, past the limit of {MAX_ORDER}; reduce the model")
    with np.errstate(all="ignore"):
        numerator, denominator = numerator / denominator[0], denominator / denominator[0]
    if not np.abs([*numerator, *denominator]).max() <= MAX_MAGNITUDE**2:
        raise ValueError(f"has a coefficient that is not finite, or far too large: {text!r:.60}")
    parsed = TransferFunction(numerator, denominator)
    if parsed.fastest_rad_s > FASTEST_POLE_RAD_S:
        raise ValueError(
            f"has a pole at {parsed.fastest_rad_s:.3g} rad/s, and one past {FASTEST_POLE_RAD_S:g} is too "
            "quick to integrate. No pilot would feel it, so leave it out"
        )
    return parsed


def checked_text(value: Any) -> str:
    """A lone number is a gain."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be a text in quotes, not {value!r:.40}. {HOW}")
    parse_transfer_function(str(value))
    return str(value)


def _coefficients(text: str) -> tuple[FloatArray, FloatArray]:
    numerator, denominator = (
        np.array([float(number) for number in side.strip(" []()").split(",")])
        for side in (text if "/" in text else f"{text}/1").split("/")
    )
    return numerator, denominator


def _formula(text: str) -> tuple[FloatArray, FloatArray]:
    python = text.replace("^", "**").replace("²", "**2").replace("³", "**3").replace("−", "-").strip()
    # A product without its sign is written with @, so that `_evaluate` can tell 1/s(s+1) from 1/s*(s+1).
    return _evaluate(ast.parse(re.sub(r"([\d.s)])\s*(?=[s(])", r"\1@", python), mode="eval").body)


def _evaluate(node: ast.expr) -> tuple[Any, Any]:
    """The numerator and denominator of a formula. Nothing in it is run."""
    one = np.ones(1)
    match node:
        case ast.Name(id="s"):
            return np.array([1.0, 0.0]), one
        case ast.Constant(value=int() | float() as number):
            return one * number, one
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            top, bottom = _evaluate(operand)
            return (-top if isinstance(sign, ast.USub) else top), bottom
        case ast.BinOp(left, ast.Pow(), ast.Constant(value=int() as power)):
            top, bottom = _evaluate(left)
            if power * max(len(top) - 1, len(bottom) - 1, 1) <= 2 * MAX_ORDER:
                return (np.poly1d(top) ** power).coeffs, (np.poly1d(bottom) ** power).coeffs
        case ast.BinOp(ast.BinOp(_, ast.Div()) as left, ast.MatMult()) if left.col_offset == node.col_offset:
            raise ValueError  # people differ on what 1/2s means, so it needs its brackets
        case ast.BinOp(left, operation, right):
            (a, b), (c, d) = _evaluate(left), _evaluate(right)
            if isinstance(operation, ast.Mult | ast.MatMult | ast.Div):
                c, d = (d, c) if isinstance(operation, ast.Div) else (c, d)
                return np.convolve(a, c), np.convolve(b, d)
            if isinstance(operation, ast.Add | ast.Sub):
                c = c if isinstance(operation, ast.Add) else -c
                if np.array_equal(b, d):
                    return np.polyadd(a, c), b
                return np.polyadd(np.convolve(a, d), np.convolve(c, b)), np.convolve(b, d)
    raise ValueError
