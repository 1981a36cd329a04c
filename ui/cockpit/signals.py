"""Which of a flight's columns the cockpit shows, what they are called, and their values at one instant."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rt_loop.aircraft.plant import build_plant
from rt_loop.aircraft.units import unit_of
from rt_loop.flight.columns import Axis
from rt_loop.kernel.block import gain_names
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each

# What the ladder is made for, from the display's centre to its edge.
HALF_SPAN_DEG = 22.5
# That span on the screen, unless `display.gain_px_per_deg` is set: 14 px to the degree.
HALF_SPAN_PX = 315.0
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
SHOWN_ROLES = (
    *("reference", "output", "crossover_output", "command", "elevator"),
    *("ghost_output", "ghost_command", "ghost_elevator"),
)


@dataclass(frozen=True)
class Instant:
    """What the primary display shows. Each list has a value for each input of the plant."""

    output: Sequence[float]
    reference: Sequence[float] | None  # None before take-off: the first target is still to come
    stick: Sequence[float]  # the command as a share of its limit
    time_left_s: float
    model_flies: bool = False
    ghost_output: Sequence[float] | None = None
    ghost_stick: Sequence[float] | None = None


class Labels(NamedTuple):
    """The name and the unit of each signal of one input."""

    output: tuple[str, str]
    command: tuple[str, str]
    elevator: tuple[str, str]


class Signals:
    def __init__(self, scenario: Scenario, axes: Sequence[Axis], recorded: Collection[str]) -> None:
        plant = build_plant(scenario.aircraft)
        self.scenario, self.axes, self.linear_range = scenario, axes, plant.linear_range
        self.limits: list[float] = each(scenario.stick.limit_deg_s, plant.m, "stick.limit_deg_s").tolist()
        self.labels = [signal_labels(scenario, axis) for axis in axes]
        self.half_spans = _half_spans(scenario, self.labels)
        gain = scenario.display.gain_px_per_deg or [HALF_SPAN_PX / span for span in self.half_spans]
        self.gains_px: list[float] = each(gain, plant.m, "display.gain_px_per_deg").tolist()
        # For each input, the columns with their symbols. McRuer's pilots have none.
        self.controller_gains = _gains({"lambda": "λ"}, ("K_x", "K"), plant.m, plant.n, recorded)
        self.pilot_gains = _gains(
            {"lambda_2": "λ₂", "lambda_3": "λ₃"}, ("Phi_1", "Φ₁,"), plant.m, plant.n, recorded
        )
        shown = [getattr(axis, role) for axis in axes for role in SHOWN_ROLES]
        gains = [name for named in (*self.controller_gains, *self.pilot_gains) for name in named]
        self.names = list(dict.fromkeys(["time_s", "model_share", *shown, *gains]))

    def instant(self, row: Mapping[str, float], *, with_ghost: bool) -> Instant:
        def values(role: str) -> list[float]:
            return [row[getattr(axis, role)] for axis in self.axes]

        with_ghost = with_ghost and math.isfinite(sum(values("ghost_output")))
        return Instant(
            output=values("output"),
            reference=values("reference"),
            stick=self.shares(values("command")),
            time_left_s=self.scenario.duration_s - row["time_s"] - 1 / self.scenario.rate_hz,
            model_flies=row["model_share"] > 0.5,
            ghost_output=values("ghost_output") if with_ghost else None,
            ghost_stick=self.shares(values("ghost_command")) if with_ghost else None,
        )

    def at_rest(self) -> Instant:
        zeros = [0.0] * len(self.axes)
        return Instant(zeros, None, zeros, self.scenario.duration_s)

    def shares(self, commands: Sequence[float]) -> list[float]:
        return [command / limit for command, limit in zip(commands, self.limits, strict=True)]


def name_and_unit(column: str) -> tuple[str, str]:
    """`pitch_rate_deg_s` is ("Pitch rate", "deg/s")."""
    unit = unit_of(column)
    words = " ".join(column.split("_")[: -1 - unit.count("/")] if unit else column.split("_"))
    return words[:1].upper() + words[1:], unit


def signal_labels(scenario: Scenario, axis: Axis) -> Labels:
    if getattr(scenario.aircraft, "transfer_function", None):  # its columns only borrow the 747's names
        return Labels(("Output", ""), ("Command", ""), ("Plant input", ""))
    return Labels(*map(name_and_unit, (axis.output, axis.command, axis.elevator)))


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(max(0, math.floor(seconds + 1e-6)), 60)
    return f"{minutes}:{rest:02d}"


def _half_spans(scenario: Scenario, labels: Sequence[Labels]) -> list[float]:
    """A signal in other units than degrees gets room for twice its largest target."""
    in_degrees = [names.output[1] == "deg" for names in labels]
    if all(in_degrees):
        return [HALF_SPAN_DEG] * len(labels)
    # With one seed for all, the trials of a study are shown at one scale.
    task = scenario.task.model_copy(update={"seed": 0} if hasattr(scenario.task, "seed") else {})
    target = task.target(len(labels), scenario.duration_s)
    peaks = np.abs(target(np.linspace(0, scenario.duration_s, 2000))).max(axis=0)
    return [
        HALF_SPAN_DEG if is_angle else 4.5 * round_step((peak or 1.0) / 2)
        for is_angle, peak in zip(in_degrees, peaks.tolist(), strict=True)
    ]


def _gains(
    scalars: Mapping[str, str], matrix: tuple[str, str], inputs: int, states: int, recorded: Collection[str]
) -> list[dict[str, str]]:
    found = []
    for index in range(inputs):
        named = {gain_names(stem, inputs)[index]: symbol for stem, symbol in scalars.items()}
        row = gain_names(matrix[0], inputs, states)[index * states : (index + 1) * states]
        named |= {name: f"{matrix[1]}{number}".translate(SUBSCRIPTS) for number, name in enumerate(row, 1)}
        found.append({name: symbol for name, symbol in named.items() if name in recorded})
    return found
