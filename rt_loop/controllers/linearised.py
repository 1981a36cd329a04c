"""Any controller's loop for small signals about rest, with its adaptive gains held at given values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.controllers.base import Applied, Controller, Measured
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.sampled import Hold
from rt_loop.kernel.block import Block
from rt_loop.kernel.stand_in import checked_rates, memory_of, returned, stand_in
from rt_loop.linear import LinearSystem, slopes_at_zero
from rt_loop.plugins.sources import blaming_the_user


@dataclass(frozen=True)
class LinearLoop:
    """In the plant's own units. The state is the plant's, then the controller's, then the elevator's."""

    closed: LinearSystem  # from the command to the output
    to_elevator: LinearSystem  # from the command to u_c
    opened: LinearSystem  # cut at the elevator's input, with the sign of negative feedback
    # Cut there too, from the command and the elevator's input to the output and u_c.
    cut: LinearSystem


def linear_loop(
    law: LinearSystem, plant: LinearSystem, sensed: FloatArray, elevator_rad_s: float
) -> LinearLoop:
    """`law` is from `linear_law`, `plant` from δ to the output, and `sensed` from its state to x_p."""
    size, m, own = len(plant.A), plant.B.shape[1], len(law.A)
    lagged = m if elevator_rad_s else 0
    # Each signal is a matrix over the whole state, the command and the elevator's input.
    z, x_c, lag, command, given = np.split(
        np.eye(size + own + lagged + 2 * m), np.cumsum([size, own, lagged, m])
    )
    delta = lag if lagged else given
    seen = np.vstack([sensed @ z, command, delta])
    rates = np.vstack(
        [plant.A @ z + plant.B @ delta, law.A @ x_c + law.B @ seen, elevator_rad_s * (given[:lagged] - lag)]
    )
    outputs = np.vstack([plant.C @ z + plant.D @ delta, law.C @ x_c + law.D @ seen])
    (A, B), (C, D) = (np.hsplit(rows, [size + own + lagged]) for rows in (rates, outputs))

    def closed_to(rows: slice) -> LinearSystem:
        """u_c does not depend on δ directly, so the loop closes by substitution."""
        K, F = C[m:], D[m:, :m]
        return LinearSystem(
            A + B[:, m:] @ K,
            B[:, :m] + B[:, m:] @ F,
            C[rows] + D[rows, m:] @ K,
            D[rows, :m] + D[rows, m:] @ F,
        )

    opened = LinearSystem(A, B[:, m:], -C[m:], -D[m:, m:])
    return LinearLoop(closed_to(slice(m)), closed_to(slice(m, None)), opened, LinearSystem(A, B, C, D))


def linear_law(
    controller: Block, nominal: Nominal, gains: Mapping[str, FloatArray] | None = None
) -> LinearSystem:
    """From x_p, the command and δ to u_c. A state that `sample` assigns counts as moving at that rate."""
    if isinstance(controller, Hold):
        return controller.linear_law()
    layout, plant, at_rest = (
        controller.declared.layout,
        nominal.plant,
        controller.declared.numbers | dict(gains or {}),
    )
    moving = [name for name in layout.states if name not in layout.slow_gains]
    values: dict[str, Any] = {}
    block = stand_in(layout, values)
    ends = np.cumsum([*(at_rest[name].size for name in moving), plant.n, plant.m])

    def evaluate(nudged: FloatArray) -> FloatArray:
        *nudges, x_p, command, delta = np.split(nudged, ends)
        before = {
            name: at_rest[name] + nudge.reshape(at_rest[name].shape)
            for name, nudge in zip(moving, nudges, strict=True)
        }
        values.update(at_rest | before)
        seen = Measured(x_p, x_p @ plant.C_2, x_p @ plant.C_1, command, 0.0)
        block.sample(seen)
        values.update({name: at_rest[name] for name in layout.slow_gains})
        with memory_of(block).at_stage({}):
            u_c = returned(block.control, seen, (plant.m,))
            rates = checked_rates(block, Applied(**vars(seen), u_c=u_c, elevator=delta))
        sampled = {name: (values[name] - before[name]) * nominal.rate_hz for name in moving}
        return np.concatenate([*(np.ravel(rates.get(name, sampled[name])) for name in moving), u_c]).astype(
            float
        )

    slopes = slopes_at_zero(evaluate, ends[-1] + plant.m)
    own = len(slopes) - plant.m
    A, B, C, D = slopes[:own, :own], slopes[:own, own:], slopes[own:, :own], slopes[own:, own:]
    # Only the states that reach u_c belong to the loop.
    kept = C.any(axis=0)
    for _ in range(own):
        kept |= A[kept].any(axis=0)
    return LinearSystem(A[np.ix_(kept, kept)], B[kept], C[:, kept], D)


@lru_cache(maxsize=256)
def law_at_take_off(controller: Controller, nominal: Nominal) -> LinearSystem:
    with blaming_the_user():
        return linear_law(controller, nominal)
