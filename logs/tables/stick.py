"""A stick trace to fly, from a table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from logs.tables.read import read_table
from rt_loop.arrays import FloatArray


def read_stick_table(path: str | Path, command_names: Sequence[str]) -> tuple[FloatArray, FloatArray]:
    """The increasing times in `time_s`, and the commands with a row per time and a column per name."""
    table = read_table(path)
    _, *commands = table.columns(["time_s", *command_names])
    return table.times("time_s"), np.column_stack(commands)
