"""The values that one key takes in a sweep, from the text after `--vary KEY=`."""

import hashlib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from statistics import NormalDist
from typing import Any

from rt_loop.errors import InputError
from rt_loop.limits import MAX_MAGNITUDE
from rt_loop.scenario.overrides import parse_value
from rt_loop.scenario.ranges import KeyRange
from rt_loop.words import suggest

MAX_RUNS = 10_000_000
FORMS = {
    "log": "log:START:STOP:COUNT",
    "uniform": "uniform:LOW:HIGH",
    "loguniform": "loguniform:LOW:HIGH",
    "normal": "normal:MEAN:SD",
    "integer": "integer:LOW:HIGH",
    "choice": "choice:A,B,C",
}


@dataclass(frozen=True)
class Grid:
    """Values are worked out when asked for, so a long range takes no memory."""

    count: int
    at: Callable[[int], Any]
    samples: Sequence[Any]  # if the key accepts these, it accepts all
    logarithmic: bool = False


@dataclass(frozen=True)
class Distribution:
    quantile: Callable[[float], Any]  # from a number strictly between 0 and 1
    samples: Sequence[Any]
    logarithmic: bool = False


def random_share(seed: int | str, run: int, key: str) -> float:
    """Uniform between 0 and 1. A hash, since NumPy's generators may change from version to version."""
    digest = hashlib.sha256(f"{seed} {run} {key}".encode()).digest()
    return (int.from_bytes(digest[:6]) + 0.5) / 2**48


def parse_values(given: str | list[Any]) -> Grid | Distribution:
    if isinstance(given, list):
        return _listed(given)
    form, colon, rest = given.strip().partition(":")
    if not colon:
        return _listed(_split(given))
    if not form[:1].isalpha():
        return _linear(*_numbers(given, "START:STOP:COUNT", 3))
    if form not in FORMS:
        raise InputError(f"{form!r:.40} is not a known form; {suggest(form, FORMS)}")
    if form == "choice":
        choices = _listed(_split(rest))
        return Distribution(lambda share: choices.at(int(share * choices.count)), choices.samples)
    if form == "log":
        return _logarithmic(*_numbers(rest, FORMS[form], 3))
    return _distribution(form, *_numbers(rest, FORMS[form], 2))


def _split(text: str) -> list[Any]:
    values = parse_value(f"[{text}]")
    if isinstance(values, list):
        return values
    if re.search(r"[\[\]()]", text):
        raise InputError(f"write START:STOP:COUNT, A,B,C or one of {', '.join(FORMS.values())}")
    return [parse_value(item) for item in text.split(",")]


def _listed(values: list[Any]) -> Grid:
    if not values or "" in values:
        raise InputError("a value is missing; write START:STOP:COUNT or a list A,B,C")
    for value in values:
        # Each row stays on one line, and a spreadsheet finds no formula in it.
        if isinstance(value, str) and not (value[0].isalnum() and value.isprintable()):
            raise InputError(f"{value!r:.40} is neither a number nor a name")
        if isinstance(value, dict):
            raise InputError("a whole table cannot be varied; vary its keys")
    return Grid(len(values), values.__getitem__, values)


def _numbers(text: str, form: str, count: int) -> list[Any]:
    numbers = [parse_value(part) for part in text.split(":")]
    if len(numbers) != count or not all(type(n) in (int, float) and abs(n) <= MAX_MAGNITUDE for n in numbers):
        raise InputError(f"write {form}, with numbers within ±{MAX_MAGNITUDE:g}")
    return numbers


def _range(count: int, at: Callable[[int], Any], logarithmic: bool = False) -> Grid:
    return Grid(count, at, [at(0), at(count - 1), at(min(1, count - 1))], logarithmic)


def _require_count(start: float, stop: float, count: float) -> None:
    if not isinstance(count, int) or not 1 <= count <= MAX_RUNS:
        raise InputError(f"COUNT is the number of values, not a step: a whole number from 1 to {MAX_RUNS:,}")
    if start == stop and count > 1:
        raise InputError("START equals STOP, so every value would be the same; widen the range")


def _linear(start: float, stop: float, count: int) -> Grid:
    _require_count(start, stop, count)
    # In decimals, so that 0.1:0.4:4 has 0.3 itself, the value that `--set` would give.
    first, span, steps = Decimal(repr(start)), Decimal(repr(stop)) - Decimal(repr(start)), max(count - 1, 1)
    whole = isinstance(start, int) and isinstance(stop, int) and span % steps == 0
    kind = int if whole else float
    return _range(count, lambda index: kind(first + span * index / steps))


def _logarithmic(start: float, stop: float, count: int) -> Grid:
    _require_count(start, stop, count)
    if min(start, stop) <= 0:
        raise InputError("a logarithmic range needs START and STOP above 0")
    span, steps = KeyRange(start, stop, is_logarithmic=True), max(count - 1, 1)
    return _range(count, lambda index: _rounded(span.value(index / steps)), logarithmic=True)


def _distribution(form: str, first: float, second: float) -> Distribution:
    if form == "normal":
        if second <= 0:
            raise InputError("SD must be above 0")
        normal = NormalDist(first, second)
        return Distribution(lambda share: _rounded(normal.inv_cdf(share)), [first, normal.inv_cdf(0.500001)])
    if first >= second:
        raise InputError("LOW must be below HIGH")
    if form == "integer":
        if not (isinstance(first, int) and isinstance(second, int)):
            raise InputError("LOW and HIGH must be whole numbers")
        return Distribution(lambda share: first + int(share * (second - first + 1)), [first, second])
    samples = [first, second, first + (second - first) / math.pi]  # the last finds a key that must be whole
    span = KeyRange(first, second, is_logarithmic=form == "loguniform")
    if span.is_logarithmic and first <= 0:
        raise InputError("LOW must be above 0")
    return Distribution(lambda share: _rounded(span.value(share)), samples, span.is_logarithmic)


def _rounded(value: float) -> float:
    """Maths libraries differ in the last bit; at 12 digits a sweep has the same values on any system."""
    return float(f"{value:.12g}")
