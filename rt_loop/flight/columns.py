"""The names of a flight's signals, and their order in a row."""

from collections.abc import Mapping
from dataclasses import dataclass

from rt_loop.aircraft.plant import Plant
from rt_loop.errors import InputError


@dataclass(frozen=True)
class Axis:
    """The columns that belong to one input of the plant. On the 747 `output` is `pitch_deg`."""

    reference: str
    output: str
    response: str
    command: str
    elevator: str
    crossover_output: str
    error: str
    disturbance: str
    remnant: str
    effectiveness: str
    stick_raw: str
    stick: str
    model_command: str
    ghost_output: str
    ghost_response: str
    ghost_command: str
    ghost_elevator: str


@dataclass(frozen=True)
class Columns:
    names: list[str]
    axes: list[Axis]
    # Where each element of a group of signals stands in a row.
    groups: dict[str, list[int]]


def name_columns(plant: Plant, pilot_groups: Mapping[str, list[str]]) -> Columns:
    axes = [_axis(plant, index) for index in range(plant.m)]
    named = {"time": ["time_s"]}
    named |= {role: [getattr(axis, role) for axis in axes] for role in vars(axes[0])}
    named |= {
        "x_p": plant.states,
        "x_r": [f"reference_model_{state}" for state in plant.states],
        "x_m": [f"crossover_{state}" for state in plant.states],
        "e_1": [f"inner_error_{response}" for response in plant.responses],
        "K_x": gain_names("K_x", plant.m, plant.n),
        "lambda_1": gain_names("lambda", plant.m),
        **pilot_groups,
        "model_share": ["model_share"],
        "clock": ["wall_time_s", "lateness_us", "work_us"],
    }
    every_name = [name for group in named.values() for name in group]
    _require_distinct(every_name, plant)
    position = {name: index for index, name in enumerate(dict.fromkeys(every_name))}
    groups = {group: [position[name] for name in names] for group, names in named.items()}
    return Columns(list(position), axes, groups)


def gain_names(stem: str, *shape: int) -> list[str]:
    """`gain_K_x_1_3` is row 1, column 3 of K_x: counted from 1, as in the paper."""
    names = [f"gain_{stem}"]
    for size in shape:
        names = [f"{name}_{number}" for name in names for number in range(1, size + 1)]
    return names


def _axis(plant: Plant, index: int) -> Axis:
    output, response = plant.outputs[index], plant.responses[index]
    command, elevator = plant.commands[index], plant.inputs[index]
    of_output, of_command, number = (
        ("deg", "deg_s", "") if plant.is_747 else (output, command, f"_{index + 1}")
    )
    return Axis(
        reference=f"reference_{of_output}",
        output=output,
        response=response,
        command=command,
        elevator=elevator,
        crossover_output=f"crossover_{output}",
        error=f"error_{of_output}",
        disturbance=f"disturbance_{of_command}",
        remnant=f"remnant_{of_command}",
        effectiveness=f"effectiveness{number}",
        stick_raw=f"stick_raw{number}",
        stick=f"stick_{of_command}",
        model_command=f"model_{command}",
        ghost_output=f"ghost_{output}",
        ghost_response=f"ghost_{response}",
        ghost_command=f"ghost_{command}",
        ghost_elevator=f"ghost_{elevator}",
    )


def _require_distinct(every_name: list[str], plant: Plant) -> None:
    """A name may repeat only where it is the same signal: an output that is a state."""
    rest = list(every_name)
    for state in plant.states:
        as_output, as_response = state in plant.outputs, state in plant.responses
        repeats = [state] * (as_output + as_response) + [f"crossover_{state}"] * as_output
        for name in repeats + [f"ghost_{state}"] * (as_output and as_response):
            rest.remove(name)
    seen = set()
    for name in rest:
        if name in seen:
            raise InputError(
                f"two signals would be recorded as {name}; "
                "rename one in aircraft.states, aircraft.inputs or aircraft.commands"
            )
        seen.add(name)
