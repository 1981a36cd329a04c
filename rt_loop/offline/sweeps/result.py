"""A sweep's rows, in memory or in its file."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rt_loop.errors import InputError
from rt_loop.offline.sweeps.chunk import Row
from rt_loop.offline.sweeps.plan import Plan
from rt_loop.offline.sweeps.store import read_plan, read_rows
from rt_loop.scenario.load import load_scenario
from rt_loop.scenario.schema import Scenario


@dataclass(frozen=True, repr=False)
class Sweep:
    """What `sweep` and `read_sweep` return."""

    plan: Plan
    source: Path | list[Row]
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Sweep of {self.plan.base.name}: {self.plan.count} runs over {', '.join(self.plan.keys)}>"

    def rows(self) -> Iterator[Row]:
        """A dictionary for each run so far, with the CSV's columns. A score that does not exist is None."""
        return read_rows(self.source, self.plan) if isinstance(self.source, Path) else iter(self.source)

    def scenario(self, run: int) -> Scenario:
        """The scenario of one row, to `simulate` alone."""
        if not 0 <= run < self.plan.count:
            raise InputError(f"there is no run {run}; this sweep has runs 0 to {self.plan.count - 1}")
        return load_scenario(self.plan.base, self.plan.values(run))

    def summary(self) -> dict[str, Any]:
        """The number of runs with each outcome, and the steady row with the least error."""
        counts, best = dict.fromkeys(OUTCOMES, 0), None
        for row in self.rows():
            counts[outcome(row)] += 1
            if outcome(row) == "steady" and (best is None or row["rms_error_deg"] < best["rms_error_deg"]):
                best = row
        runs = sum(counts.values())
        return {"runs": runs, "complete": runs == self.plan.count, **counts, "best": best}


OUTCOMES = ("steady", "oscillating", "diverged", "cannot_fly")


def outcome(row: Row) -> str:
    if row["problem"]:
        return "diverged" if row["ticks"] or row["diverged"] else "cannot_fly"
    return "oscillating" if row["oscillation_fraction"] > 0 else "steady"


def read_sweep(path: str | os.PathLike[str]) -> Sweep:
    """The sweep that was written to the CSV file `path`, finished or not."""
    return Sweep(read_plan(Path(path))[0], Path(path))
