"""A stick trace to fly, from a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from logs.tables.names import USUAL_NAMES, choose_columns, conversion, split_unit
from logs.tables.read import read_table
from logs.tables.runs import Selection, TableRun, table_runs
from rt_loop.errors import InputError


def read_stick_table(path: str | Path, commands: Sequence[str], selection: Selection) -> TableRun:
    """A run with a signal for each of the plant's `commands`, in the unit that the command's name states."""
    table = read_table(path)
    named = {"time": selection.time} if selection.time is not None else {}
    if selection.stick is not None:
        names = selection.stick.split(",") if len(commands) > 1 else [selection.stick]
        if len(names) != len(commands):
            raise InputError(
                f"This aircraft has {len(commands)} inputs, and --stick names {len(names)}. Give a column "
                f"for each of {', '.join(commands)}, with commas between them."
            )
        named |= dict(zip(commands, map(str.strip, names), strict=True))
    others = USUAL_NAMES["stick"] if len(commands) == 1 else ()
    usual = {"time": USUAL_NAMES["time"]} | {name: (name, split_unit(name)[0], *others) for name in commands}

    def lacking(found: Mapping[str, str]) -> list[str]:
        missing = [name for name in commands if name not in found]
        return [f"the stick with --stick, since no column is called {missing[0]}"] if missing else []

    columns = choose_columns(table, named, usual, lacking, selection.rate_hz is not None)
    (run,) = table_runs(table, columns, selection, to_fly=True)
    signals, notes = {}, list(run.notes)
    for command in commands:
        unit, wanted = run.units.get(command), split_unit(command)[1]
        factor = conversion(unit, wanted) or 1.0
        signals[command] = run.signals[command] * factor
        if factor != 1:
            notes.append(f"The column {run.columns[command]!r} was converted from {unit} to {wanted}.")
        elif unit and wanted and unit != wanted:
            notes.append(f"The column {run.columns[command]!r} is in {unit}, but is flown as {wanted}.")
    return replace(run, signals=signals, notes=tuple(notes))
