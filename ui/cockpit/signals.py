"""Which of a flight's columns the cockpit shows, what they are called, and their values at one instant."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from logs.recording import Recording
from rt_loop.aircraft.build import build_plant
from rt_loop.aircraft.keys import for_each_axis
from rt_loop.flight.columns import Axis
from rt_loop.scenario.schema import Scenario
from rt_loop.scenario.units import unit_of
from rt_loop.settings import each

# What the ladder is made for, from the display's centre to its edge.
HALF_SPAN_DEG = 22.5
# That span on the screen, unless `display.gain_px_per_deg` is set: 14 px to the degree.
HALF_SPAN_PX = 315.0
LIKELY_DEG = (1.0, 45.0)  # the largest target of an attitude
# What a full simulation of an aircraft records besides: each column with its name and its form.
AIR_DATA = {
    "airspeed_kt": ("AIRSPEED", "{:.0f} kt"),
    "altitude_ft": ("ALTITUDE", "{:.0f} ft"),
    "angle_of_attack_deg": ("ANGLE OF ATTACK", "{:z.1f}°"),
    "load_factor": ("LOAD FACTOR", "{:z.2f} g"),
}
SHOWN_ROLES = (
    *("reference", "output", "crossover_output", "command", "elevator"),
    *("ghost_output", "ghost_command", "ghost_elevator"),
)
GREEK = {
    **{"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "theta": "θ", "lambda": "λ", "mu": "μ"},
    **{"sigma": "σ", "phi": "φ", "omega": "ω", "Delta": "Δ", "Theta": "Θ", "Phi": "Φ"},
}
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# The adaptive pilot's names end in a number that is no index.
PILOTS_STEM = re.compile(r"gain_(lambda_[23]|Phi_[12])((?:_\d+)+)")
ANY_STEM = re.compile(r"gain_(.*?)((?:_\d+)*)")
# More lines than this cannot be told apart, and would slow every frame.
MOST_CHARTED = 16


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
    air_data: Sequence[tuple[str, str]] = ()  # each name and its figure


class Labels(NamedTuple):
    """The name and the unit of each signal of one input."""

    output: tuple[str, str]
    command: tuple[str, str]
    elevator: tuple[str, str]


class Signals:
    def __init__(
        self,
        scenario: Scenario,
        axes: Sequence[Axis],
        recorded: Collection[str],
        gains: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        plant = build_plant(scenario.aircraft)
        self.scenario, self.axes, self.linear_range = scenario, axes, plant.linear_range
        self.limits: list[float] = each(scenario.stick.limit_deg_s, plant.m, "stick.limit_deg_s").tolist()
        self.labels = [signal_labels(scenario, axis) for axis in axes]
        self.half_spans = _half_spans(scenario, self.labels)
        gain = scenario.display.gain_px_per_deg or [HALF_SPAN_PX / span for span in self.half_spans]
        self.gains_px: list[float] = each(gain, plant.m, "display.gain_px_per_deg").tolist()
        self.has_model = True  # it flew beside the person, with its crossover model
        # For each role and input, the columns with their symbols.
        self.gains = {
            role: gain_symbols(columns, plant.m) for role, columns in (gains or usual_gains(recorded)).items()
        }
        self.shows_commanded_elevator = has_commanded_elevator(scenario, axes, recorded)
        roles = [*SHOWN_ROLES, *["commanded_elevator"] * self.shows_commanded_elevator]
        shown = [getattr(axis, role) for axis in axes for role in roles]
        self._air_data = {name: shown_as for name, shown_as in AIR_DATA.items() if name in recorded}
        charted = [name for charts in self.gains.values() for chart in charts for name in chart]
        self.names = list(dict.fromkeys(["time_s", "model_share", *shown, *charted, *self._air_data]))

    @classmethod
    def of_recording(cls, recording: Recording) -> "Signals":
        """From the recording alone, so that a plug-in's flight is shown without the plug-in."""
        made = cls(recording.scenario, recording.axes, recording.signals, recording.header.gains)
        if recording.imported:  # no model flew beside it, and its stick's limit is not known
            made.has_model = False
            made.limits = [
                round_step(1.01 * np.abs(each).max() or 1.0) for each in recording.stacked("command")
            ]
        return made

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
            air_data=[(name, form.format(row[column])) for column, (name, form) in self._air_data.items()],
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
    if texts := scenario.aircraft.transfer_function:  # its columns only borrow the 747's names
        name = "Output" if isinstance(texts, str) else name_and_unit(axis.output)[0]
        unit = "deg" if _is_pitch_and_roll(scenario) else ""
        return Labels((name, unit), ("Command", ""), ("Plant input", ""))
    return Labels(*map(name_and_unit, (axis.output, axis.command, axis.elevator)))


def _is_pitch_and_roll(scenario: Scenario) -> bool:
    """Two transfer functions, unless their targets are plainly not degrees, as pixels or radians are not."""
    if len(for_each_axis(scenario.aircraft.transfer_function or "")) != 2:
        return False
    low, high = LIKELY_DEG
    return all(not peak or low <= peak <= high for peak in _target_peaks(scenario, 2))


def _target_peaks(scenario: Scenario, axes: int) -> list[float]:
    # With one seed for all, the trials of a study are shown at one scale.
    task = scenario.task.model_copy(update={"seed": 0} if hasattr(scenario.task, "seed") else {})
    target = task.target(axes, scenario.duration_s)
    return np.abs(target(np.linspace(0, scenario.duration_s, 2000))).max(axis=0).tolist()


def has_commanded_elevator(scenario: Scenario, axes: Sequence[Axis], recorded: Collection[str]) -> bool:
    """Whether it is recorded, and can differ from the delivered one."""
    keys = ("elevator_bandwidth_rad_s", "elevator_limit_deg", "elevator_rate_limit_deg_s")
    return axes[0].commanded_elevator in recorded and any(
        np.any(getattr(scenario.aircraft, key)) for key in keys
    )


def round_step(least: float, factors: Sequence[float] = (1, 2, 5, 10)) -> float:
    """The smallest of `factors` times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in factors if factor * power >= least * (1 - 1e-9))


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(max(0, math.floor(seconds + 1e-6)), 60)
    return f"{minutes}:{rest:02d}"


def _half_spans(scenario: Scenario, labels: Sequence[Labels]) -> list[float]:
    """A signal in other units than degrees gets room for twice its largest target."""
    in_degrees = [names.output[1] == "deg" for names in labels]
    if all(in_degrees):
        return [HALF_SPAN_DEG] * len(labels)
    return [
        HALF_SPAN_DEG if is_angle else 4.5 * round_step((peak or 1.0) / 2, (1, 1.25, 2, 2.5, 5, 10))
        for is_angle, peak in zip(in_degrees, _target_peaks(scenario, len(labels)), strict=True)
    ]


def usual_gains(recorded: Collection[str]) -> dict[str, list[str]]:
    """By role, for a recording that does not list its gains: it has the paper's controller."""
    gains = [name for name in recorded if name.startswith("gain_")]
    pilots = [name for name in gains if PILOTS_STEM.fullmatch(name)]
    return {"controller": [name for name in gains if name not in pilots], "pilot": pilots}


def gain_symbols(columns: Sequence[str], inputs: int) -> list[dict[str, str]]:
    """For each input, its columns with their symbols. A gain of no one input is on every chart."""
    families: dict[str, dict[str, list[int]]] = defaultdict(dict)
    for column in columns:
        found = PILOTS_STEM.fullmatch(column) or ANY_STEM.fullmatch(column)
        stem, indices = found.groups() if found else (column, "")
        families[stem][column] = [int(number) for number in indices.split("_")[1:]]

    charts: list[dict[str, str]] = [{} for _ in range(inputs)]
    for stem, members in sorted(families.items(), key=lambda family: len(family[1])):
        sizes = [max(numbers) for numbers in zip(*members.values(), strict=False)]
        at = 1 if stem == "Phi_2" else 0  # its first index is the node
        of_input = at if sizes[at : at + 1] == [inputs] else None
        for column, numbers in members.items():
            shown = [numbers[place] for place, size in enumerate(sizes) if size > 1 and place != of_input]
            for chart in charts if of_input is None else [charts[numbers[of_input] - 1]]:
                if len(chart) < MOST_CHARTED:
                    chart[column] = _symbol(stem, shown)
    return charts


def _symbol(stem: str, indices: list[int]) -> str:
    """`Phi_1` with the index 3 is Φ₁,₃."""
    words = [GREEK.get(word, word) for word in stem.removesuffix("_x").split("_")]
    numbers = [words.pop()] if words[-1].isdigit() else []
    between = "" if set(words) <= set(GREEK.values()) else " "
    return between.join(words) + ",".join([*numbers, *map(str, indices)]).translate(SUBSCRIPTS)
