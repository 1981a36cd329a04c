"""Every key of a scenario, with its default. The defaults are the paper's section 5."""

from typing import Annotated, Any, Literal

import tomli_w
from pydantic import AfterValidator, Field, SerializeAsAny, model_validator

from rt_loop.scenario.display import Display
from rt_loop.scenario.limits import MAX_DELAY_S, MAX_DURATION_S, MAX_NODES, MAX_RATE_HZ, MIN_RATE_HZ
from rt_loop.settings import (
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Bounds,
    Each,
    Matrix,
    NotNegative,
    Number,
    Positive,
    Rows,
    Settings,
    Weight,
    Whole,
)
from rt_loop.tasks import Square, Task


def _signal_names(names: list[str]) -> list[str]:
    for name in names:
        # 40 characters leave room for a prefix within MATLAB's 63.
        if not (name.isascii() and name.isidentifier() and name[0].isalpha() and len(name) <= 40):
            raise ValueError(f"has {name!r:.50}; use a letter, then up to 39 letters, digits or _")
    if len(set(names)) != len(names):
        raise ValueError("has a name twice; give each signal its own")
    return names


Names = Annotated[list[str], AfterValidator(_signal_names)]
Delay = Annotated[Number, Field(ge=0, le=MAX_DELAY_S)]
Rate = Annotated[Each, NOT_NEGATIVE]
Effectiveness = Annotated[Each, FRACTION]


class Aircraft(Settings):
    model: Literal["b747", "b747-unstable", "b747-nominal", "custom"] = "b747"
    A_p: Matrix | None = None
    A_n: Matrix | None = None
    B_p: Rows | None = None
    C_1: Rows | None = None
    C_2: Rows | None = None
    states: Names | None = None
    inputs: Names | None = None
    commands: Names | None = None
    state_scale: Annotated[Each, POSITIVE] | None = None
    input_scale: Annotated[Each, POSITIVE] | None = None
    short_period_states: Names | None = None
    linear_range_deg: Positive | None = None
    elevator_limit_deg: Rate = 0.0
    elevator_rate_limit_deg_s: Rate = 0.0

    @model_validator(mode="before")
    @classmethod
    def _own_matrices_mean_custom(cls, table: Any) -> Any:
        return {"model": "custom", **table} if isinstance(table, dict) and table.get("B_p") else table


class Stick(Settings):
    limit_deg_s: Annotated[Each, POSITIVE] = 10.0
    transport_delay_s: Delay = 0.0


class Controller(Settings):
    gamma_x: NotNegative = 1.0
    gamma_lambda: NotNegative = 1.0
    q1: Weight = 0.001
    L_x: Rows | None = None
    L_r: Rows | None = None
    initial_K_x: Rows | None = None
    initial_lambda: Each = 1.0
    lambda_bounds: Annotated[Bounds, POSITIVE] = [0.1, 10.0]
    projection_margin: Annotated[Number, Field(ge=1e-6)] = 0.05


class Pilot(Settings):
    model: str = "adaptive"
    delay_s: Delay = 0.3

    lqr_q: Weight = 3.0
    lqr_r: Weight = 3.0
    q2: Weight = 0.001
    nodes: Annotated[Whole, Field(ge=1, le=MAX_NODES)] = 5
    gamma_2: NotNegative = 1.0
    gamma_3: NotNegative = 5.0
    gamma_phi1: Rate | None = None  # the paper's diagonal on a 747, else 0.01
    gamma_phi2: NotNegative = 0.1
    lambda_2_bounds: Annotated[Bounds, POSITIVE] = [0.1, 10.0]
    lambda_3_bounds: Annotated[Bounds, POSITIVE] = [0.1, 10.0]
    phi1_bounds: Bounds = [-10.0, 10.0]
    phi2_bounds: Bounds = [-10.0, 10.0]
    projection_margin: Annotated[Number, Field(ge=1e-6)] = 0.05

    crossover_rad_s: Annotated[Number, Field(ge=0.01, le=100)] = 2.0
    lead_s: Annotated[Number, Field(ge=0, le=100)] = 1.5
    lag_s: Annotated[Number, Field(ge=0.001, le=100)] = 0.1

    neuromuscular_rad_s: Annotated[Number, Field(ge=0, le=1000)] = 0.0
    neuromuscular_damping: Annotated[Number, Field(gt=0, le=10)] = 0.5
    remnant_rms_deg_s: Rate = 0.0
    remnant_bandwidth_rad_s: Annotated[Number, Field(ge=0.5, le=100)] = 10.0
    seed: Whole = 0


class Failure(Settings):
    time_s: NotNegative = 35.0
    effectiveness: Effectiveness = 0.6


class Live(Settings):
    handover_s: Annotated[Number, Field(ge=0.1, le=60)] = 1.0
    injected_effectiveness: Effectiveness = 0.6


class Scenario(Settings):
    """All that defines a flight but the stick. Make one with `load_scenario`."""

    name: str = "default"
    description: str = ""
    duration_s: Annotated[Number, Field(gt=0, le=MAX_DURATION_S)] = 60.0
    rate_hz: Annotated[Number, Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)] = 200.0
    aircraft: Aircraft = Aircraft()
    stick: Stick = Stick()
    controller: Controller = Controller()
    pilot: Pilot = Pilot()
    task: SerializeAsAny[Task] = Square()
    failures: list[Failure] = []
    live: Live = Live()
    display: Display = Display()

    @property
    def ticks(self) -> int:
        """The number of rows in a whole flight."""
        return round(self.duration_s * self.rate_hz)

    def to_dict(self) -> dict[str, Any]:
        """Every key that has a value, as nested dictionaries."""
        return self.model_dump(exclude_none=True)

    def to_toml(self) -> str:
        """A scenario file that states every key."""
        return tomli_w.dumps(self.to_dict())
