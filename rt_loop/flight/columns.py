"""The names of a flight's signals, and their order in a row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rt_loop.errors import InputError

if TYPE_CHECKING:  # the recorder's process needs `Axis`, and none of the equations
    from rt_loop.aircraft.plant import Plant
    from rt_loop.kernel.block import Layout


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

    @property
    def commanded_elevator(self) -> str:
        """u_c. A recording of the first revision of the equations lacks this column."""
        return f"commanded_{self.elevator}"


@dataclass(frozen=True)
class Columns:
    names: list[str]
    axes: list[Axis]
    # Where each element of a group of signals stands in a row.
    groups: dict[str, list[int]]
    gains: dict[str, list[str]]  # the adaptive gains of the "controller" and of the "pilot"


def name_columns(plant: Plant, layouts: Mapping[str, Layout]) -> Columns:
    def declared_by(role: str) -> dict[str, list[str]]:
        return {f"{role}.{name}": list(names) for name, names in layouts[role].columns.items()}

    axes, has_reference = [_axis(plant, index) for index in range(plant.m)], "reference_model" in layouts
    aircraft = layouts["aircraft"].switches
    is_noisy = "sensors" in layouts and layouts["sensors"].switches["is_noisy"]
    named = {"time": ["time_s"]}
    named |= {role: [getattr(axis, role) for axis in axes] for role in vars(axes[0])}
    named |= {
        "x_p": plant.states,
        "x_r": [f"reference_model_{state}" for state in plant.states if has_reference],
        "x_m": [f"crossover_{state}" for state in plant.states],
        "e_1": [f"inner_error_{response}" for response in plant.responses if has_reference],
        **declared_by("controller"),
        **declared_by("pilot"),
        "model_share": ["model_share"],
        "clock": ["wall_time_s", "lateness_us", "work_us"],
        "commanded_elevator": [axis.commanded_elevator for axis in axes],
        **declared_by("aircraft"),
        **(declared_by("sensors") if "sensors" in layouts else {}),
        "bias": [f"bias_{name}" for name in plant.inputs if aircraft["is_biased"]],
        "gust": ["gust_ft_s"] * aircraft["is_gusty"],
        "noise": [f"noise_{state}" for state in plant.states if is_noisy],
    }
    every_name = [name for group in named.values() for name in group]
    _require_distinct(every_name, plant)
    position = {name: index for index, name in enumerate(dict.fromkeys(every_name))}
    groups = {group: [position[name] for name in names] for group, names in named.items() if names}
    gains = {
        role: [column for name in layouts[role].gains for column in layouts[role].columns[name]]
        for role in ("controller", "pilot")
    }
    return Columns(list(position), axes, groups, gains)


def _axis(plant: Plant, index: int) -> Axis:
    output, response = plant.outputs[index], plant.responses[index]
    command, elevator = plant.commands[index], plant.inputs[index]
    of_output, of_command, number = (
        ("deg", "deg_s", "") if plant.has_short_columns else (output, command, f"_{index + 1}")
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
                "rename one in aircraft.states, aircraft.inputs or aircraft.commands, "
                "or in the plug-in that declares it"
            )
        seen.add(name)
