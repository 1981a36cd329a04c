"""A file's named columns, whatever its format."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError

MOST_NAMES_LISTED = 80


class BadCell(Exception):
    """One value of a column is not a usable number. `Table` adds the file, the column and the line."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True)
class Column:
    """A column is converted only when asked for, so one that holds text does no harm."""

    name: str
    load: Callable[[], FloatArray]
    place: Callable[[int], str] = row_number
    aliases: tuple[str, ...] = ()


def plain_name(name: str) -> str:
    """Drop case and punctuation, so that `Time (s)` is `time_s`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def shown(text: str) -> str:
    """Quote a file's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Table:
    """Columns by name. Those of a JSON or .mat file may differ in length."""

    def __init__(self, path: Path, columns: Sequence[Column]) -> None:
        self.path = path
        self._columns = tuple(columns)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self._columns)

    def __contains__(self, name: str) -> bool:
        return bool(self._matches(name))

    def column(self, name: str) -> FloatArray:
        """The finite numbers under `name`, in any letter case; otherwise an InputError says what is wrong."""
        column = self._find(name)
        try:
            values = column.load()
            for row in np.flatnonzero(~np.isfinite(values))[:1]:
                raise BadCell(int(row), f"{values[row]} is not a finite number. Correct it or remove the row")
        except BadCell as bad:
            raise InputError(f"{self.locate(name, bad.row)}: {bad}.") from None
        return values

    def times(self, name: str) -> FloatArray:
        """A column that must rise from each row to the next."""
        times = self.column(name)
        for row in np.flatnonzero(times[1:] <= times[:-1])[:1] + 1:
            raise InputError(
                f"{self.locate(name, int(row))}: time must increase, but {times[row]} follows "
                f"{times[row - 1]}. Keep one run in a file, in order, with enough decimals of time."
            )
        return times

    def columns(self, names: Sequence[str]) -> list[FloatArray]:
        """Several columns that must be of one length."""
        columns = [self.column(name) for name in names]
        if len({len(column) for column in columns}) > 1:
            lengths = ", ".join(f"{name} has {len(c)}" for name, c in zip(names, columns, strict=True))
            raise InputError(f"{self.path}: the columns differ in length ({lengths}). Take all from one run.")
        return columns

    def full_name(self, name: str) -> str:
        """The file's own name for a column, with its unit if the file gives one."""
        return self._find(name).name

    def locate(self, name: str, row: int) -> str:
        """Where a value stands in the file, for a message."""
        column = self._find(name)
        return f"{self.path}, {column.place(row)}, column {shown(column.name)}"

    def describe_columns(self) -> str:
        listed = ", ".join(shown(name) for name in self.names[:MOST_NAMES_LISTED])
        more = len(self.names) - MOST_NAMES_LISTED
        text = f"Columns found: {listed}{f' and {more} more' if more > 0 else ''}."
        if all(name.isdigit() for name in self.names):
            text += " They are numbered because no header names them: add one above the numbers."
        return text

    def _matches(self, name: str) -> list[Column]:
        """The closest matches only, so that `u` and `U` can both be read where a file has both."""
        for spell in (str, str.casefold, plain_name):
            if found := [c for c in self._columns if spell(c.name) == spell(name) != ""]:
                return found
        return [c for c in self._columns if plain_name(name) in filter(None, map(plain_name, c.aliases))]

    def _find(self, name: str) -> Column:
        matches = self._matches(name)
        if not matches:
            raise InputError(f"{self.path} has no column {shown(name)}. {self.describe_columns()}")
        if len(matches) > 1:
            raise InputError(
                f"{self.path} has {len(matches)} columns that match {shown(name)}. "
                f"Give each its own name. {self.describe_columns()}"
            )
        return matches[0]
