"""The units that a scenario's signals are shown in.

Keys and scores end in `_deg` whatever the plant. Their values are in the units of its own signals,
and those units are read from the ends of the signals' names.
"""

import re
from dataclasses import dataclass

from rt_loop.aircraft.build import build_plant
from rt_loop.scenario.schema import Scenario

_UNIT_AT_END = re.compile(r"_(deg|rad|crad|mrad|m|cm|mm|km|ft|in|kt|g|N|Nm|lb|lbf|V|px)(_s2?)?$")


@dataclass(frozen=True)
class Units:
    """A unit is "" where the signal's name gives none, or where the axes differ. These are the 747's."""

    output_name: str = "pitch"
    output: str = "deg"  # also of the target and the error
    response: str = "deg/s"
    command: str = "deg/s"  # also of the stick, the remnant and the disturbance
    elevator: str = "deg"
    elevator_rate: str = "deg/s"
    command_rate: str = "deg/s²"


def display_units(scenario: Scenario, axis: int | None = None) -> Units:
    """Of one axis, counted from 0, or else of all axes together."""
    if scenario.aircraft.transfer_function:
        return Units("output", *[""] * 6)  # its columns only borrow the 747's names
    plant, chosen = build_plant(scenario.aircraft), slice(None) if axis is None else slice(axis, axis + 1)
    output, response, command, elevator = (
        _shared([unit_of(name) for name in names[chosen]])
        for names in (plant.outputs, plant.responses, plant.commands, plant.inputs)
    )
    name = _shared([_UNIT_AT_END.sub("", name).replace("_", " ") for name in plant.outputs[chosen]])
    return Units(name or "output", output, response, command, elevator, _rate(elevator), _rate(command))


def unit_of(signal_name: str) -> str:
    """`q_rad_s` is in rad/s."""
    found = _UNIT_AT_END.search(signal_name)
    return found[0][1:].replace("_s2", "/s²").replace("_s", "/s") if found else ""


def name_without_unit(signal_name: str) -> str:
    """`roll_deg` is the axis `roll`."""
    return _UNIT_AT_END.sub("", signal_name)


def labelled(quantity: str, unit: str) -> str:
    """For an axis or a heading: "RMS error (rad)", or "RMS error" without a unit."""
    return f"{quantity} ({unit})" if unit else quantity


def _rate(unit: str) -> str:
    return f"{unit}²" if unit.endswith("/s") else unit and f"{unit}/s"


def _shared(texts: list[str]) -> str:
    return texts[0] if len(set(texts)) == 1 else ""
