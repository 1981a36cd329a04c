"""A scenario reduced to what the kernel needs: its structure, and the numbers that fill it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rt_loop import step
from rt_loop.aircraft.plant import Plant
from rt_loop.arrays import FloatArray
from rt_loop.controllers import mrac as controller
from rt_loop.design import design
from rt_loop.errors import InputError
from rt_loop.flight.columns import Columns, name_columns
from rt_loop.kernel.structure import Shapes, Structure
from rt_loop.pilots import PILOTS, limb, with_pilot_resolved
from rt_loop.scenario.schema import Scenario


@dataclass(frozen=True)
class ClosedLoop:
    structure: Structure
    columns: Columns
    constants: dict[str, FloatArray]  # the gains, then the initial state
    lags_ticks: FloatArray

    @property
    def inputs(self) -> int:
        return self.structure.inputs


def closed_loop(scenario: Scenario) -> ClosedLoop:
    """Raises `InputError` if the keys do not fit together. Needs no numba, so that checking is quick."""
    return _closed_loop(_Keyed(scenario))


class _Keyed:
    """A scenario as a cache key: it is checked when loaded and needed again when flown."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._key = scenario.model_dump_json(include={"rate_hz", "aircraft", "stick", "controller", "pilot"})

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keyed) and self._key == other._key


@lru_cache(maxsize=256)
def _closed_loop(keyed: _Keyed) -> ClosedLoop:
    scenario = with_pilot_resolved(keyed.scenario)
    designed, equations = design(scenario), PILOTS[scenario.pilot.model].equations
    plant, has_limb = designed.plant, scenario.pilot.neuromuscular_rad_s > 0
    with np.errstate(all="ignore"):
        parts = step.parts(scenario, designed) | controller.parts(scenario, designed)
        parts |= equations.parts(scenario, designed)
        if has_limb:
            parts |= limb.parts(scenario.pilot, plant.m, scenario.rate_hz)

    gains, state, lags_s = _arrays(parts.gains), _arrays(parts.state), _arrays(parts.lags_s)
    constants = gains | state
    if not np.isfinite(np.concatenate(list(constants.values()), axis=None)).all():
        raise InputError("aircraft: the design overflows; rescale the matrices and scales to be nearer 1")
    columns = _columns(plant, tuple((group, tuple(names)) for group, names in parts.columns.items()))
    structure = Structure(
        inputs=plant.m,
        pilot=equations.__name__,
        has_limb=has_limb,
        has_elevator_limits=controller.has_elevator_limits(scenario),
        has_transport_delay=scenario.stick.transport_delay_s > 0,
        gains=_shapes(gains),
        fixed=tuple(
            (name, tuple(value if value in (0, 1) else None for value in gains[name].ravel().tolist()))
            for name in ("A_p", "A_r", "B_p", "C_1", "C_2")
        ),
        state=_shapes(state),
        remembered=tuple((name, (length,)) for name, length in parts.remembered.items()),
        lags=_shapes(lags_s),
        columns=tuple((group, tuple(places)) for group, places in columns.groups.items()),
    )
    # 0.3 s × 200 Hz is meant to be 60 ticks, whatever binary fractions make of it.
    lags_ticks = np.round(np.concatenate(list(lags_s.values()), axis=None) * scenario.rate_hz, 9)
    return ClosedLoop(structure, columns, constants, lags_ticks)


@lru_cache(maxsize=64)
def _columns(plant: Plant, pilot_groups: tuple[tuple[str, tuple[str, ...]], ...]) -> Columns:
    return name_columns(plant, {group: list(names) for group, names in pilot_groups})


def _arrays(values: Mapping[str, ArrayLike]) -> dict[str, FloatArray]:
    return {name: np.asarray(value, dtype=float) for name, value in values.items()}


def _shapes(arrays: Mapping[str, FloatArray]) -> Shapes:
    return tuple((name, array.shape) for name, array in arrays.items())
