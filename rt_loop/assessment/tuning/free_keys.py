"""The keys that `tune` searches, each mapped from the interval 0 to 1."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rt_loop.assessment.evaluation.contenders import every_key
from rt_loop.errors import InputError
from rt_loop.scenario.overrides import apply_overrides
from rt_loop.scenario.ranges import KeyRange, parse_range
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.registry import check_block_keys, idle_keys
from rt_loop.scenario.schema import Scenario

EXAMPLE = "--free controller.gamma_x=0.01:10"
# A range above 0 that spans this factor is searched in its logarithm.
LOGARITHMIC_FROM = 10.0
DIGITS = 4

Free = Mapping[str, str | Sequence[float]]


@dataclass(frozen=True, kw_only=True)
class FreeKey(KeyRange):
    key: str

    def value(self, share: float) -> float:
        """Rounded, so that the value that is written is the one that was flown."""
        low, high, exact = self.low, self.high, super().value(share)
        digits = DIGITS + max(0, math.floor(math.log10(max(-low, high) / (high - low))))
        return exact if self.is_whole else min(max(float(f"{exact:.{digits}g}"), low), high)


def parse_free(assignments: Iterable[str]) -> dict[str, str]:
    """The keys and texts of `--free` options."""
    free: dict[str, str] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if key in free:
            raise InputError(f"{key} is freed twice; give it one range")
        free[key] = text
    return free


def free_keys(scenario: Scenario, free: Free) -> list[FreeKey]:
    if not free:
        raise InputError(f"no key is free to be tuned; add one, as in {EXAMPLE}")
    keys = [_checked(scenario, key, given) for key, given in free.items()]
    for key, block in idle_keys(scenario, [".".join(key.split(".")[:2]) for key in free]).items():
        raise InputError(
            f"{block} does not use {key}, so tuning it would change nothing; "
            "free another key, or choose another controller with --set controller.model=NAME"
        )
    return keys


def present_value(scenario: Scenario, key: str) -> Any:
    """None where the scenario leaves the key without a value."""
    value: Any = every_key(scenario).get(".".join(key.split(".")[:2]))
    for index in key.split(".")[2:]:
        value = value[int(index)] if isinstance(value, list) and int(index) < len(value) else None
    return value


def _checked(scenario: Scenario, key: str, given: str | Sequence[float]) -> FreeKey:
    if not key.startswith("controller."):
        raise InputError(f"--free {key}: only keys of the controller can be tuned, as in {EXAMPLE}")
    asked = parse_range(given, f"--free {key}", EXAMPLE)
    low, high = asked.low, asked.high

    def problem(value: float) -> InputError | None:
        """Only of the key's own range: a value that cannot be flown merely loses the search."""
        table = scenario.to_dict()
        try:
            apply_overrides(table, {key: value})
            check_block_keys(parse_scenario(table))
        except InputError as error:
            return error
        return None

    if found := problem(low) or problem(high):
        raise InputError(f"cannot tune {key} from {low:g} to {high:g}: {found}")
    is_whole = problem(low + (high - low) / math.pi) is not None
    return FreeKey(low, high, low > 0 and high >= LOGARITHMIC_FROM * low, is_whole, key=key)
