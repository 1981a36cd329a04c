"""The pilot keys that are fitted, and the unit cube in which they are searched.

A model has one form or several. Each frees the keys of the one before and some more, and is taken only if
the flights are clearly better explained by it.
"""

import copy
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import ValidationError

from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import design, with_pilot_resolved
from rt_loop.pilots import PILOTS, adaptive
from rt_loop.pilots.adaptive import Adaptive
from rt_loop.scenario.messages import explain
from rt_loop.scenario.overrides import apply_overrides
from rt_loop.scenario.ranges import KeyRange, parse_range
from rt_loop.scenario.schema import Pilot, Scenario
from rt_loop.signals import FloatArray
from rt_loop.words import suggest

LIMB_KEYS = ("neuromuscular_rad_s", "neuromuscular_damping")
BODY = tuple(f"pilot.{name}" for name in ("delay_s", *LIMB_KEYS))
NOISE_KEYS = ("remnant_rms_deg_s", "remnant_bandwidth_rad_s", "seed")
LINEAR_KEYS = ("delay_s", "lead_s", "nodes", "phi1_bounds", "phi2_bounds")
LIMB_START_RAD_S = 10.0
CROSSOVER_RAD_S = 2.0
# By key, or by key and position. A model's own `ranges` come first.
RANGES = {
    "delay_s": (0.0, 1.0),
    "lqr_q": (0.03, 300.0),
    "lqr_r": (0.03, 300.0),
    "q2": (1e-6, 0.1),
    "nodes": (1, 10),
    "gamma_2": (1e-3, 1e3),
    "gamma_3": (1e-3, 1e3),
    "gamma_phi1": (1e-5, 1e3),
    "gamma_phi2": (1e-4, 100.0),
    "projection_margin": (1e-3, 0.5),
    "lambda_2_bounds.0": (0.01, 0.9),
    "lambda_2_bounds.1": (1.1, 100.0),
    "lambda_3_bounds.0": (0.01, 0.9),
    "lambda_3_bounds.1": (1.1, 100.0),
    "phi1_bounds.0": (-20.0, -0.1),
    "phi1_bounds.1": (0.1, 20.0),
    "phi2_bounds.0": (-20.0, -0.1),
    "phi2_bounds.1": (0.1, 20.0),
    "crossover_rad_s": (0.1, 10.0),
    "lead_s": (0.0, 10.0),
    "lag_s": (0.01, 20.0),
    "neuromuscular_rad_s": (2.0, 100.0),
    "neuromuscular_damping": (0.05, 2.0),
}
Free = Mapping[str, KeyRange | None]

# What an arm can be. A wider range would let the limb pass for the whole delay.
HUMAN_LIMB: Free = {"neuromuscular_rad_s": KeyRange(4.0, 60.0), "neuromuscular_damping": KeyRange(0.1, 1.2)}
# With more states than this, the paper's rate for lead is one number for them all.
MOST_LEAD_RATES = 4


class IfShown(KeyRange):
    """The range of a key that keeps its default unless the flights show its value."""


# The trained pilot is carried to other aircraft, where a value that these flights left open would matter.
# Anyone can give half a second of lead, so less than that is a choice and shows no limit.
LONGEST_LEAD = "pilot.longest_lead_s"
IF_SHOWN: dict[str, Free] = {"trained": {"longest_lead_s": IfShown(0.5, 5.0), "notice_s": IfShown(0.3, 60.0)}}


@dataclass(frozen=True, kw_only=True)
class Parameter(KeyRange):
    """`name` is the key within [pilot], with a position if it is an element of a list."""

    name: str
    start: float
    if_shown: bool = False

    @property
    def key(self) -> str:
        return f"pilot.{self.name}"


@dataclass(frozen=True)
class Space:
    """A pilot model with some keys free. `table` has the values of the rest."""

    table: dict[str, Any]
    parameters: list[Parameter]
    held: dict[str, float] = field(default_factory=dict)  # keys whose values come from another fit

    @property
    def free(self) -> list[str]:
        return [one.key for one in self.parameters]

    @property
    def if_shown(self) -> list[str]:
        return [one.key for one in self.parameters if one.if_shown]

    def without(self, key: str) -> "Space":
        """With that key back at its start."""
        return Space(self.table, [one for one in self.parameters if one.key != key], self.held)

    def holding(self, values: dict[str, float]) -> "Space":
        table = self.table | {key.removeprefix("pilot."): value for key, value in values.items()}
        return Space(table, [one for one in self.parameters if one.key not in values], self.held | values)

    @property
    def start(self) -> FloatArray:
        return self.point({})

    def point(self, values: Mapping[str, float]) -> FloatArray:
        """A key that `values` lacks is at its start."""
        return np.array([one.share(values.get(one.key, one.start)) for one in self.parameters])

    def values(self, point: FloatArray) -> dict[str, float]:
        return {one.key: one.value(share) for one, share in zip(self.parameters, point, strict=True)}

    def pilot(self, point: FloatArray) -> Pilot:
        values = {one.name: one.value(share) for one, share in zip(self.parameters, point, strict=True)}
        table = self.table | {name: value for name, value in values.items() if name == stem(name)}
        if elements := {f"pilot.{name}": value for name, value in values.items() if name != stem(name)}:
            table = copy.deepcopy(table)
            apply_overrides({"pilot": table}, elements)
        try:
            return Pilot.model_validate(table)
        except ValidationError as error:
            raise InputError(explain(error, Pilot, ["pilot"])) from None


def stem(name: str) -> str:
    return name.partition(".")[0]


def parse_free(requests: Sequence[str]) -> dict[str, KeyRange | None]:
    """From `KEY` or `KEY=LOW:HIGH`, with or without `pilot.`, to names and the ranges that were given."""
    free: dict[str, KeyRange | None] = {}
    for request in requests:
        key, equals, limits = request.partition("=")
        name = re.sub(r"\[(\d+)\]", r".\1", key.strip()).removeprefix("pilot.")
        free[name] = parse_range(limits, f"--free {request}", "--free delay_s=0.1:0.6") if equals else None
    for name in free:
        if name != stem(name) and stem(name) in free:
            raise InputError(f"--free {name} is part of {stem(name)}, which is free too; keep one of them")
    return free


def uses(model: str, name: str) -> bool:
    return stem(name) in (*PILOTS[model].keys, *LIMB_KEYS)


def make_space(scenario: Scenario, free: Free) -> Space:
    """The `free` keys of the scenario's pilot, starting from its values."""
    resolved = with_pilot_resolved(scenario)
    table, parameters = resolved.pilot.model_dump(exclude_none=True), []
    if "neuromuscular_rad_s" in free:
        table["neuromuscular_rad_s"] = table["neuromuscular_rad_s"] or LIMB_START_RAD_S
    for name, limits in free.items():
        _require_fittable(name, table)
        if stem(name) != name or name not in table:
            table[stem(name)] = _as_list(resolved, stem(name))
        start = _start(name, table)
        usual = _usual_range(name, start, table["model"])
        if name == "lqr_q" and (suited := _suited_lqr_q(resolved)):
            start = suited if start == Pilot().lqr_q else start
            usual = min(suited / 300, start), max(suited * 300, start)
        declared = PILOTS[table["model"]].Keys.model_fields.get(name)
        low, high = (limits.low, limits.high) if limits else usual
        is_logarithmic, is_whole = (
            low > 0 and stem(name) not in LINEAR_KEYS,
            bool(declared and declared.annotation is int),
        )
        if_shown = isinstance(limits, IfShown)
        parameters.append(
            Parameter(low, high, is_logarithmic, is_whole, name=name, start=start, if_shown=if_shown)
        )
    space = Space(table, parameters)
    for corner in (0.0, 1.0):
        space.pilot(np.full(len(parameters), corner))  # a range that the schema refuses is refused now
    return space


def _require_fittable(name: str, table: dict[str, Any]) -> None:
    key, model = stem(name), table["model"]
    if key in NOISE_KEYS:
        raise InputError(
            f"pilot.{key} cannot be fitted: a fit flies its models without remnant, because a "
            "flight's own noise cannot be flown again. It gives the RMS of what is not explained instead"
        )
    if key == "model":
        raise InputError("pilot.model is not a number; choose it with --model, and see the rivals' ranking")
    if key not in Pilot.model_fields and not any(uses(other, name) for other in PILOTS):
        remedy = suggest(key, [*PILOTS[model].keys, *LIMB_KEYS])
        raise InputError(f"--free {name} is not a key of [pilot]; {remedy}")
    if not uses(model, name):
        others = " or ".join(other for other in PILOTS if uses(other, name))
        raise InputError(f"the {model} model does not use pilot.{key}; fit it with --model {others}")
    if key == "neuromuscular_damping" and not table["neuromuscular_rad_s"]:
        raise InputError(f"pilot.{key} does nothing without a limb; free or set neuromuscular_rad_s too")


def _as_list(scenario: Scenario, key: str) -> Any:
    """The value of `key` with its elements written out, where one number stands for several."""
    value, plant = getattr(scenario.pilot, key), design(scenario).plant
    if key == "gamma_phi1":
        return adaptive.learning_rates(scenario.pilot, plant)[key].tolist()
    diagonals = {"lqr_q": (plant.C_2**2).sum(axis=1), "lqr_r": np.ones(plant.m), "q2": np.ones(plant.n)}
    return (value * diagonals[key]).tolist() if key in diagonals and np.ndim(value) == 0 else value


def _start(name: str, table: dict[str, Any]) -> float:
    key, *positions = name.split(".")
    value = table[key]
    for position in positions:
        if not isinstance(value, list):
            raise InputError(f"--free {name}: pilot.{key} has no such element; free {key} itself")
        if not position.isdecimal() or int(position) >= len(value):
            raise InputError(f"--free {name}: follow {key} with a position from 0 to {len(value) - 1}")
        value = value[int(position)]
    if isinstance(value, str | bool):
        raise InputError(f"pilot.{name} is not a number, so it cannot be fitted. Try each value with --set")
    if isinstance(value, list) and (key.endswith("_bounds") or np.ndim(value) > 1):
        raise InputError(f"pilot.{name} is a list; free its elements, as in --free {name}.0")
    return float(np.median(value))  # a list that is free as a whole becomes one number


def _usual_range(name: str, start: float, model: str) -> tuple[float, float]:
    """Widened where need be to hold a start that the user set."""
    known = RANGES | PILOTS[model].ranges
    low, high = known.get(name) or known.get(stem(name)) or _around(start, PILOTS[model], stem(name))
    return min(low, start) if start or low <= 0 else low, max(high, start)


def _around(start: float, model: Any, key: str) -> tuple[float, float]:
    """For a key with no range of its own: well to each side of its start, within what the key allows."""
    low, high = (start / 30, start * 30) if start > 0 else (start * 10, 0.0) if start else (-1.0, 1.0)
    for rule in model.Keys.model_fields[key].metadata:
        low = max(low, getattr(rule, "ge", low), getattr(rule, "gt", -math.inf) + 1e-9)
        high = min(high, getattr(rule, "le", high), getattr(rule, "lt", math.inf) - 1e-9)
    return low, high


def _suited_lqr_q(scenario: Scenario) -> float | None:
    """The paper's weight suits a 747 in crad. A transfer function may have any gain, and any units."""
    designed = design(scenario)
    if not designed.plant.transfer_function:
        return None
    gain = np.abs(designed.flown.response(1j * CROSSOVER_RAD_S)).max()
    return float(np.median(scenario.pilot.lqr_r) / gain**2) if 0 < gain < np.inf else None


def is_the_papers(model: str) -> bool:
    return issubclass(PILOTS[model], Adaptive)


def default_forms(scenario: Scenario, fixed: Collection[str]) -> list[Free]:
    """The paper gives values for all of its model but the delay, so they stay unless the flights object."""
    model = scenario.pilot.model
    main = _main_keys(model, fixed)
    if not is_the_papers(model):
        return [{name: one for name, one in main.items() if name != LIMB_KEYS[1] or name not in fixed}]
    first: Free = dict.fromkeys(list(main)[:1])
    second = {**first, **{name: None for name in main if name not in fixed}}
    third = with_limb(model, second, fixed)
    return _distinct([first, second, third, {**third, **_lead_rates(scenario, fixed)}])


def rival_forms(
    scenario: Scenario, chosen: str | None, free: Free | None, fixed: Collection[str]
) -> list[Free]:
    """Where the user chose the `free` keys, variants of the paper's model meet on those terms."""
    rival = scenario.pilot.model
    if free is None and is_the_papers(rival):
        return default_forms(scenario, fixed)
    shared = {name: limits for name, limits in (free or {}).items() if uses(rival, name)}
    if "neuromuscular_rad_s" not in (*shared, *fixed):
        shared.pop("neuromuscular_damping", None)
    if is_the_papers(rival) and chosen and is_the_papers(chosen):
        return [shared]
    main = {name: one for name, one in _main_keys(rival, fixed).items() if name not in fixed} | shared
    if not is_the_papers(rival):
        return [main]
    fuller = with_limb(rival, main, fixed)
    return _distinct([main, fuller, {**fuller, **_lead_rates(scenario, [*fixed, *shared])}])


def _lead_rates(scenario: Scenario, settled: Collection[str]) -> Free:
    """`gamma_2` scales the whole command. Lead is learnt through the gain on each state."""
    if not uses(scenario.pilot.model, "gamma_phi1") or "gamma_phi1" in map(stem, settled):
        return {}
    states = design(scenario).plant.n
    each = [f"gamma_phi1.{state}" for state in range(states)]
    return dict.fromkeys(each if states <= MOST_LEAD_RATES else ["gamma_phi1"])


def with_limb(model: str, free: Free, fixed: Collection[str]) -> Free:
    """`free` and a limb, unless the model or the user has settled the limb."""
    settled = (*free, *fixed, *PILOTS[model].keys, *PILOTS[model].instead_of_zero, *PILOTS[model].fixed)
    if any(name.startswith("neuromuscular") for name in settled):
        return free
    return {**free, **HUMAN_LIMB}


def _main_keys(model: str, fixed: Collection[str]) -> Free:
    main, if_shown = list(PILOTS[model].main_keys), IF_SHOWN.get(model, {})
    main += LIMB_KEYS if LIMB_KEYS[0] in main else ()
    return {name: if_shown.get(name) for name in main if name not in if_shown or name not in fixed}


def _distinct(forms: list[Free]) -> list[Free]:
    return list({frozenset(form): form for form in forms}.values())
