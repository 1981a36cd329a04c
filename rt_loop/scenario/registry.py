"""The controllers, pilots and tasks that a scenario can name, and the keys that each declares for itself."""

from typing import Any

from pydantic import ValidationError

from rt_loop.controllers import CONTROLLERS
from rt_loop.errors import InputError, PluginMissing
from rt_loop.linear.state_space import LinearSystem
from rt_loop.pilots import PILOTS
from rt_loop.pilots.mcruer import usual_equaliser
from rt_loop.scenario.messages import explain, unknown_key
from rt_loop.scenario.schema import Controller, Pilot, Scenario
from rt_loop.tasks import TASKS
from rt_loop.user_code import is_built_in
from rt_loop.words import suggest

CATALOGUES: dict[str, dict[str, Any]] = {"controller": CONTROLLERS, "pilot": PILOTS}
REGISTRY: dict[str, dict[str, Any]] = CATALOGUES | {"task": TASKS}
_TABLES: dict[str, Any] = {"controller": Controller, "pilot": Pilot}
# These built-in blocks came after a release in which a plug-in could have their names, so a plug-in wins.
YIELDING_NAMES = ("classical", "trained")
# By role and name, the blocks that some scenario has named in this process.
EVER_NAMED: set[tuple[str, str]] = set()


def naming_key(role: str) -> str:
    return "task.kind" if role == "task" else f"{role}.model"


def name_in(scenario: Scenario, role: str) -> str:
    return scenario.task.kind if role == "task" else getattr(scenario, role).model


def registered_as(block: type) -> tuple[str, str]:
    """Its role and its name."""
    return next((role, name) for role, known in REGISTRY.items() for name in known if known[name] is block)


def block_named(role: str, name: str) -> Any:
    if name not in REGISTRY[role]:
        raise PluginMissing(
            f"{naming_key(role)} {name!r:.40} is not known. If it is a {role} of your own, load its file "
            f"with --plugin FILE.py. Otherwise, {suggest(name, REGISTRY[role])}"
        )
    EVER_NAMED.add((role, name))
    return REGISTRY[role][name]


def users_blocks(scenario: Scenario) -> dict[str, type]:
    """By role, the scenario's controller, pilot and task, where they are not built in."""
    named = {role: block_named(role, name_in(scenario, role)) for role in REGISTRY}
    return {role: block for role, block in named.items() if not is_built_in(block)}


def keys_for(block: Any, role: str, table: Controller | Pilot) -> Any:
    """The block's own `Keys`, from the scenario's table and the block's defaults."""
    if isinstance(table, block.Keys):
        return table
    try:
        return block.Keys.model_validate(
            {key: value for key, value in table if key in block.Keys.model_fields and value is not None}
        )
    except ValidationError as error:
        raise InputError(explain(error, block.Keys, [role])) from None


def check_block_keys(scenario: Scenario) -> None:
    """A table may hold the keys of any known block, so that its `model` can be changed by itself."""
    block_named("task", scenario.task.kind)
    for role, catalogue in CATALOGUES.items():
        table = getattr(scenario, role)
        named = block_named(role, table.model)
        for key in table.model_extra:
            owners = [block for block in (named, *catalogue.values()) if key in block.Keys.model_fields]
            if not owners:
                others = [other for block in catalogue.values() for other in block.Keys.model_fields]
                raise InputError(unknown_key(Scenario, [role, key], others=others))
            keys_for(owners[0], role, table)


def require_own_keys(role: str, block: Any) -> None:
    """A scenario always states its table's standing keys, which would overrule another default unseen."""
    keys, owner = (block, block.__name__) if role == "task" else (block.Keys, f"{block.__name__}.Keys")
    for key, field in keys.model_fields.items():
        standing = _TABLES[role].model_fields.get(key) if role in _TABLES else None
        if field.is_required():
            raise InputError(f"{owner} gives {key} no default; write {key}: float = 1.0 or the like")
        if standing is not None and standing.default != field.default:
            raise InputError(
                f"{role}.{key} is already a key, with the default {standing.default!r}. "
                f"In {block.__name__}.Keys give it that default, or another name"
            )


def resolved_pilot(pilot: Pilot, flown: LinearSystem | None = None) -> Pilot:
    """Without `flown`, an unset lead or lag stays so."""
    model = block_named("pilot", pilot.model)
    if flown is not None and None in (pilot.lead_s, pilot.lag_s):
        usual = usual_equaliser(flown)
        pilot = pilot.model_copy(update={key: usual[key] for key in usual if getattr(pilot, key) is None})
    own = {} if isinstance(pilot, model.Keys) else dict(keys_for(model, "pilot", pilot))
    needed = {key: value for key, value in model.instead_of_zero.items() if not getattr(pilot, key)}
    return pilot.model_copy(update=own | model.fixed | needed)


def idle_keys(scenario: Scenario, keys: list[str]) -> dict[str, str]:
    """The dotted keys that a block of the scenario ignores, each with words such as "the frozen pilot"."""
    idle: dict[str, str] = {}
    for role, catalogue in CATALOGUES.items():
        name = getattr(scenario, role).model
        used = {one: getattr(block, "keys", block.Keys.model_fields) for one, block in catalogue.items()}
        ignored = {f"{role}.{key}" for others in used.values() for key in others if key not in used[name]}
        if f"{role}.model" not in keys:
            idle |= {key: f"the {name} {role}" for key in keys if key in ignored}
    return idle
