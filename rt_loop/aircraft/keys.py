"""The keys that say which plant is flown, and those of a failure."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, model_validator

from rt_loop.aircraft.transfer_function import checked_text
from rt_loop.settings import FRACTION, POSITIVE, Each, Matrix, NotNegative, Positive, Rows, Settings


def _signal_names(names: list[str]) -> list[str]:
    for name in names:
        # 40 characters leave room for a prefix within MATLAB's 63.
        if not (name.isascii() and name.isidentifier() and name[0].isalpha() and len(name) <= 40):
            raise ValueError(f"has {name!r:.50}; use a letter, then up to 39 letters, digits or _")
    if len(set(names)) != len(names):
        raise ValueError("has a name twice; give each signal its own")
    return names


Names = Annotated[list[str], AfterValidator(_signal_names)]
Effectiveness = Annotated[Each, FRACTION]
TransferText = Annotated[str, BeforeValidator(checked_text)]


class PlantKeys(Settings):
    model: Literal["b747", "b747-unstable", "b747-nominal", "custom"] = "b747"
    transfer_function: TransferText | None = None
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

    @model_validator(mode="before")
    @classmethod
    def _own_dynamics_mean_custom(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("transfer_function") is not None:
            return {**table, "model": "custom"}
        return {"model": "custom", **table} if isinstance(table, dict) and table.get("B_p") else table


class Failure(Settings):
    time_s: NotNegative = 35.0
    effectiveness: Effectiveness = 0.6
    transfer_function: TransferText | None = None
    A_p: Matrix | None = None

    @model_validator(mode="before")
    @classmethod
    def _new_dynamics_are_fully_effective(cls, table: Any) -> Any:
        if isinstance(table, dict) and any(
            table.get(key) is not None for key in ("transfer_function", "A_p")
        ):
            return {"effectiveness": 1.0, **table}
        return table

    @property
    def changes_dynamics(self) -> bool:
        return self.transfer_function is not None or self.A_p is not None
