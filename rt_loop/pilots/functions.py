"""A pilot written as two functions of a module, `parts` and `step`, which earlier programs register."""

from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from rt_loop.kernel.block import delay_line, recorded, state
from rt_loop.pilots.base import Pilot, View
from rt_loop.pilots.design import Design


class Functions(Pilot):
    """`step(g, s, past, r, in_control)` reads gains from `g` and states from `s`, the loop's as well."""

    equations: ModuleType

    def __init__(self, scenario: Any, design: Design) -> None:
        parts, plant = self.equations.parts(scenario, design), design.plant
        delays_s = {"reaction": scenario.pilot.delay_s, **parts.lags_s}
        known = {
            name: getattr(plant, name)
            for name in (
                "A_p",
                "B_p",
                "C_1",
                "C_2",
                "state_scale",
                "input_scale",
                "command_scale",
                "output_scale",
            )
        }
        known |= {
            "A_r": design.A_r,
            "L_r": design.L_r,
            "y_o": design.y_o,
            "rate_hz": design.rate_hz,
            "tick_s": 1 / design.rate_hz,
        }
        vars(self).update(
            **{name: np.asarray(value, dtype=float) for name, value in (known | parts.gains).items()},
            **{name: state(value) for name, value in parts.state.items()},
            **{
                f"past {name}": delay_line(size, **delays_s)
                for name, size in ({"r": plant.m} | parts.remembered).items()
            },
            **{f"column {group}": recorded(*names) for group, names in parts.columns.items()},
        )

    def step(self, seen: View) -> Any:
        def write(**signals: Any) -> None:
            for name, value in signals.items():
                getattr(self, f"past {name}").write(value)

        write(r=seen.target)
        past = SimpleNamespace(write=write, read=lambda name, lag: getattr(self, f"past {name}").read(lag))
        vars(self).update(x_p=seen.x_p, x_m=seen.x_m)
        hand, signals = self.equations.step(self, self, past, seen.target, seen.in_control)
        for group, value in signals.items():
            setattr(self, f"column {group}", np.ravel(value))
        return hand


def PilotModel(
    equations: ModuleType,
    keys: tuple[str, ...],
    fixed: dict[str, float] | None = None,
    instead_of_zero: dict[str, float] | None = None,
) -> type[Pilot]:
    """An entry for `PILOTS`. A subclass of `rt_loop.blocks.Pilot` can do more."""
    members = {"equations": equations, "keys": keys, "main_keys": keys, "name": equations.__name__}
    return type(
        "UsersFunctions",
        (Functions,),
        members | {"fixed": fixed or {}, "instead_of_zero": instead_of_zero or {}},
    )
