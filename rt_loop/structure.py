"""What a compiled kernel is specialised to: sizes and switches, but no numbers."""

from dataclasses import dataclass

Shapes = tuple[tuple[str, tuple[int, ...]], ...]

# The signals that a batch keeps, each with one trace per axis.
BATCH_GROUPS = ("error", "output", "response", "command")


@dataclass(frozen=True)
class Structure:
    inputs: int
    pilot: str  # the module in `rt_loop.pilots` that has the equations
    has_limb: bool
    has_elevator_limits: bool
    has_transport_delay: bool
    gains: Shapes
    state: Shapes
    remembered: Shapes
    lags: Shapes
    columns: tuple[tuple[str, tuple[int, ...]], ...]
