"""A scenario's blocks, designed and joined: what the kernel compiles, and the numbers that fill it."""

import math
import pickle
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.aircraft.dynamics import aircraft_block, phases
from rt_loop.aircraft.elevator import Elevator, ElevatorKeys
from rt_loop.aircraft.jsbsim.blocks import ElevatorWithStops, Predictor
from rt_loop.aircraft.jsbsim.plant import JsbsimPlant
from rt_loop.controllers.base import Controller
from rt_loop.controllers.linearised import law_at_take_off, linear_loop
from rt_loop.controllers.nominal import Nominal, ReferenceModel, nominal_loop
from rt_loop.controllers.sampled.hold import Hold, SampledController, recipe_for
from rt_loop.controllers.sampled.probe import measure_law
from rt_loop.errors import InputError
from rt_loop.flight.columns import Columns, name_columns
from rt_loop.kernel.block import Block, Layout
from rt_loop.kernel.integrator import Integrator
from rt_loop.kernel.trace import Structure, require_no_hidden_memory
from rt_loop.pilots.base import Pilot, own_mode_rad_s
from rt_loop.pilots.crossover_model import CrossoverModel
from rt_loop.pilots.design import Design, design_pilot, inner_loop
from rt_loop.pilots.functions import Functions
from rt_loop.pilots.limb import Limb
from rt_loop.plugins.shipping import by_value, edition
from rt_loop.scenario.registry import block_named, keys_for, resolved_pilot
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import as_json, each
from rt_loop.signals import FloatArray
from rt_loop.step import EQUATIONS_REVISION, Step, Stick, Wanted
from rt_loop.user_code import blaming_the_user, is_built_in

# The signals that a batch keeps, each with one trace per axis.
BATCH_GROUPS = ("error", "output", "response", "command", "elevator")
SAMPLED_GROUPS = ("command", "error")
MOST_BLOCKS_KEPT = 2048
_NOISE_KEYS = frozenset({"remnant_rms_deg_s", "remnant_bandwidth_rad_s", "seed"})

Made = TypeVar("Made")
_made: dict[Hashable, Any] = {}


class Constants(Mapping[str, FloatArray]):
    """The blocks' constants and initial states, as "controller.gamma_x". The stick's have no such prefix."""

    def __init__(self, blocks: dict[str, Block]) -> None:
        self._blocks = blocks

    @cached_property
    def _named(self) -> dict[str, FloatArray]:  # a sweep never asks for them by name
        return {
            name if role == "stick" else f"{role}.{name}": value
            for role, block in self._blocks.items()
            for name, value in block.declared.numbers.items()
        }

    def __getitem__(self, name: str) -> FloatArray:
        return self._named[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __len__(self) -> int:
        return len(self._named)

    def __or__(self, changed: dict[str, FloatArray]) -> dict[str, FloatArray]:
        return self._named | changed


@dataclass
class ClosedLoop:
    blocks: dict[str, Block]
    nominal: Nominal
    design: Design
    columns: Columns
    constants: Constants | dict[str, FloatArray]
    structure: Structure = field(repr=False)  # for one run with all its signals

    @property
    def inputs(self) -> int:
        return self.design.plant.m

    @property
    def is_sampled(self) -> bool:
        """Whether Python has a turn in each tick, so that a `Machine` cannot fly it alone."""
        return isinstance(self.blocks["controller"], Hold) or isinstance(self.blocks["aircraft"], Predictor)

    @property
    def numbers(self) -> bytes:
        if isinstance(self.constants, dict):  # some were replaced
            return np.concatenate(list(self.constants.values()), axis=None).tobytes()
        return b"".join([block.declared.flat for block in self.blocks.values()])

    @property
    def delays_ticks(self) -> FloatArray:
        delays_s = tuple([delay_s for block in self.blocks.values() for delay_s in block.declared.delays_s])
        return _in_ticks(delays_s, self.design.rate_hz)

    def structure_for(self, lanes: int) -> Structure:
        """Several runs side by side keep only `BATCH_GROUPS`, or with a tally only `SAMPLED_GROUPS`."""
        if lanes == 1:
            return self.structure
        groups, axes = SAMPLED_GROUPS if "tally" in self.blocks else BATCH_GROUPS, self.inputs
        columns = tuple(
            (group, tuple(range(index * axes, (index + 1) * axes))) for index, group in enumerate(groups)
        )
        is_tallied = "tally" in self.blocks
        return replace(
            self.structure, options=Wanted(axes, columns, False), by_lane=not is_tallied, thinned=is_tallied
        )

    def with_block(self, role: str, block: Block) -> "ClosedLoop":
        """One more block, which has no delay lines."""
        was, blocks = self.structure, self.blocks | {role: block}
        structure = Structure(was.make_step, (*was.blocks, (role, block.declared.layout)), was.options)
        return ClosedLoop(blocks, self.nominal, self.design, self.columns, Constants(blocks), structure)

    def __reduce__(self) -> tuple[Any, ...]:
        """With a user's blocks by value, since the live loop's process does not load their files."""
        kinds = [
            block.recipe.kind if isinstance(block, Hold) else type(block) for block in self.blocks.values()
        ]
        users = [kind for kind in kinds if not is_built_in(kind)]
        return _unpickled, (by_value(vars(self), users) if users else pickle.dumps(vars(self)),)


def _unpickled(fields: bytes) -> ClosedLoop:
    return ClosedLoop(**pickle.loads(fields))


def closed_loop(scenario: Scenario, revision: int = EQUATIONS_REVISION) -> ClosedLoop:
    """Raises `InputError` if the keys do not fit together. Compiles nothing, so that checking is quick."""
    blocks, nominal, design = _make_blocks(scenario, revision)
    layouts = tuple([(role, block.declared.layout) for role, block in blocks.items()])
    columns, structure = _lay_out(design.plant, layouts)
    return ClosedLoop(blocks, nominal, design, columns, Constants(blocks), structure)


def design(scenario: Scenario) -> Design:
    return closed_loop(scenario).design


def with_pilot_resolved(scenario: Scenario) -> Scenario:
    """The scenario with the [pilot] values that its model really flies."""
    flown = design(scenario).flown if None in (scenario.pilot.lead_s, scenario.pilot.lag_s) else None
    return scenario.model_copy(update={"pilot": resolved_pilot(scenario.pilot, flown)})


def _make_blocks(scenario: Scenario, revision: int) -> tuple[dict[str, Block], Nominal, Design]:
    rate_hz, aircraft, table = scenario.rate_hz, scenario.aircraft, scenario.controller
    plant = made_once(("plant", aircraft_key := as_json(aircraft)), lambda: build_plant(aircraft))
    flown = phases(plant, scenario.failures, rate_hz)
    nominal = nominal_loop(plant, flown, rate_hz, aircraft.elevator_bandwidth_rad_s, table.L_x, table.L_r)
    law = block_named("controller", table.model)
    controller: Controller = made_once(
        (law, edition(law), nominal, as_json(table)),
        lambda: _make_controller(law, keys_for(law, "controller", table), nominal),
    )
    if controller.declared.layout.lines:
        raise InputError(
            f"the {table.model} controller has a delay line, which only a pilot can have; "
            "set stick.transport_delay_s"
        )

    limit, transport_s = scenario.stick.limit_deg_s, scenario.stick.transport_delay_s
    stick = made_once(
        (Stick, plant, rate_hz, str(limit), transport_s),
        lambda: Stick(plant, each(limit, plant.m, "stick.limit_deg_s"), transport_s, rate_hz),
    )
    inner = inner_loop(controller, nominal)
    model = block_named("pilot", scenario.pilot.model)

    def make_pilot() -> tuple[Design, dict[str, Block]]:
        keys = resolved_pilot(scenario.pilot, inner.flown)
        # Rounded up, so that a saturated pilot is recorded at exactly the stick's limit.
        design = design_pilot(
            inner, np.nextafter(stick.stick_limit / plant.command_scale, np.inf), keys, revision
        )
        own = (
            scenario.model_copy(update={"pilot": keys})
            if issubclass(model, Functions)
            else keys_for(model, "pilot", keys)
        )
        limb: dict[str, Block] = {"limb": Limb(keys, design)} if keys.neuromuscular_rad_s else {}
        return design, {
            "crossover_model": CrossoverModel(design, keys.delay_s),
            "pilot": model(own, design),
            **limb,
        }

    seen = (
        scenario.model_dump_json() if issubclass(model, Functions) else as_json(scenario.pilot, _NOISE_KEYS)
    )
    design, pilot = made_once((model, edition(model), inner, str(limit), revision, seen), make_pilot)
    least_rad_s = _unbounded_mode_rad_s(controller, pilot["pilot"], nominal)
    blocks = {
        "stick": stick,
        **pilot,
        "controller": controller,
        **made_once((Elevator, aircraft_key, flown, rate_hz), lambda: _airframe(aircraft, nominal)),
        "integrator": made_once((Integrator, rate_hz, least_rad_s), lambda: Integrator(rate_hz, least_rad_s)),
    }
    if nominal.has_reference_model:
        blocks["reference_model"] = made_once((ReferenceModel, nominal), lambda: ReferenceModel(nominal))
    return blocks, nominal, design


def _make_controller(law: Any, keys: Any, nominal: Nominal) -> Controller:
    if not issubclass(law, SampledController):
        return law(keys, nominal)
    recipe = recipe_for(law, keys, nominal)
    return Hold(recipe, measure_law(recipe))


def _airframe(keys: ElevatorKeys, nominal: Nominal) -> dict[str, Block]:
    plant, flown = nominal.plant, nominal.phases
    if isinstance(plant, JsbsimPlant):
        return {
            "elevator": ElevatorWithStops(keys, plant),
            "aircraft": Predictor(plant, flown, nominal.rate_hz),
        }
    return {"elevator": Elevator(keys, plant), "aircraft": aircraft_block(plant, flown)}


def _unbounded_mode_rad_s(controller: Controller, pilot: Any, nominal: Nominal) -> float | None:
    """At take-off, the fastest mode of the blocks that give no bound on theirs. None if all do."""
    modes_rad_s = []
    if type(controller).fastest_squared is Controller.fastest_squared:
        modes_rad_s.append(_loop_mode_rad_s(controller, nominal))
    if type(pilot).rates is not Pilot.rates:
        modes_rad_s.append(made_once((own_mode_rad_s, pilot), lambda: own_mode_rad_s(pilot, nominal.plant)))
    return max(modes_rad_s, default=None)


@lru_cache(maxsize=256)
def _loop_mode_rad_s(controller: Controller, nominal: Nominal) -> float:
    law, flown = law_at_take_off(controller, nominal), nominal.phases
    return max(linear_loop(law, one, flown.sensed, 0.0).closed.fastest_rad_s for one in flown.systems)


def made_once(key: Hashable, make: Callable[[], Made]) -> Made:
    """The runs of a sweep share most of their blocks."""
    made = _made.get(key)
    if made is None:
        if len(_made) >= MOST_BLOCKS_KEPT:
            _made.clear()
        with blaming_the_user(), np.errstate(all="ignore"):
            made = make()
            for block in _blocks_in(made):
                _require_finite(block)
        _made[key] = made
    return made


def _blocks_in(made: Any) -> list[Block]:
    if isinstance(made, dict | tuple):
        return [
            block
            for part in (made.values() if isinstance(made, dict) else made)
            for block in _blocks_in(part)
        ]
    return [made] if isinstance(made, Block) else []


def _require_finite(block: Block) -> None:
    if not math.isfinite(sum(block.declared.flat)):
        numbers = block.declared.numbers
        name = max(numbers, key=lambda name: np.nan_to_num(np.abs(numbers[name]), nan=np.inf).max(initial=0))
        raise InputError(
            f"the design overflows: {name} of {type(block).__name__} is not finite. Check the keys that it "
            "follows from, or rescale the aircraft's matrices and scales to be nearer 1"
        )


@lru_cache(maxsize=256)
def _in_ticks(delays_s: tuple[float, ...], rate_hz: float) -> FloatArray:
    """0.3 s × 200 Hz is meant to be 60 ticks, whatever binary fractions make of it."""
    return (np.array(delays_s) * rate_hz).round(9)


@lru_cache(maxsize=256)
def _lay_out(plant: Any, layouts: tuple[tuple[str, Layout], ...]) -> tuple[Columns, Structure]:
    columns = name_columns(plant, dict(layouts))
    groups = tuple((group, tuple(places)) for group, places in columns.groups.items())
    structure = Structure(Step, layouts, Wanted(plant.m, groups, with_stick=True))
    if not all(is_built_in(layout.kind) for _, layout in layouts):
        with blaming_the_user():  # a mistake in a user's equations is told before anything starts
            require_no_hidden_memory(structure)
    return columns, structure
