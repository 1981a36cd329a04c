"""The study of the paper's section 5: the same pilot under a fast and a slow adaptive controller."""

from collections.abc import Mapping
from typing import Any

from rt_loop.errors import InputError
from rt_loop.flight.result import Flight
from rt_loop.offline.simulation import simulate
from rt_loop.scenario.load import BUILTIN_FOLDER
from rt_loop.scenario.overrides import flatten


def paper_study(overrides: Mapping[str, Any] | None = None) -> dict[str, Flight]:
    """The flights "fast" (γ_x = 1) and "slow" (γ_x = 0.01). `overrides` changes both.

    >>> paper_study()["slow"].scores()["oscillation_fraction"] > 0
    True
    """
    if "controller.gamma_x" in flatten(overrides or {}):
        raise InputError("the study compares controller.gamma_x = 1 and 0.01; for other values use `sweep`")
    return {name: simulate(BUILTIN_FOLDER / f"paper-{name}.toml", overrides) for name in ("fast", "slow")}


def finding_holds(flights: Mapping[str, Flight]) -> bool:
    """The paper's finding: slow adaptation makes the stick saturate and oscillate, and fast does not."""
    fast, slow = flights["fast"].scores(), flights["slow"].scores()
    if fast["oscillation_fraction"] != 0 or not slow["oscillation_fraction"]:
        return False
    return bool(slow["saturated_fraction"] > fast["saturated_fraction"])
