"""What a compiled kernel is specialised to: sizes and switches, but no numbers."""

import math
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
    # The entries of the plant's matrices that are exactly 0 or 1, and None for the others.
    fixed: tuple[tuple[str, tuple[float | None, ...]], ...]
    state: Shapes
    remembered: Shapes
    lags: Shapes
    columns: tuple[tuple[str, tuple[int, ...]], ...]
    scores_only: bool = False  # a batch keeps the totals and the command, not its traces

    @property
    def ring_row_slots(self) -> int:
        """The length of a row of the delay lines: a power of two, so that a mask finds any tick's."""
        return 1 << (count_slots(self.remembered) - 1).bit_length()


def count_slots(shapes: Shapes) -> int:
    return sum(math.prod(shape) for _, shape in shapes)
