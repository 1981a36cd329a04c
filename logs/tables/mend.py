"""Mend the few bad time stamps and empty cells that every logger leaves, and refuse a run that has many."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from logs.tables.clock import usual_step
from logs.tables.table import DataTable, shown
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray
from rt_loop.words import counted

Rows = NDArray[np.intp]

BAD_TIMES_ALLOWED = 0.02
MISSING_TIME_ALLOWED = 0.1
SLOWEST_SIGNAL_S = 0.2  # Values further apart than this cannot follow a pilot.
LONGEST_BRIDGE_S = 1.0
SLOW_SIGNAL_SHARE = 0.3  # With more of its cells empty, a signal was logged at a rate of its own.


def without_stray_times(times_s: FloatArray) -> FloatArray:
    """NaN in place of a lone wrong stamp, which would otherwise look like the start of another run."""
    before, own, after = times_s[:-2], times_s[1:-1], times_s[2:]
    stray = (before < after) & (after - before < 4 * usual_step(times_s)) & ((own < before) | (own > after))
    cleaned = times_s.copy()
    cleaned[1:-1][stray] = np.nan
    return cleaned


@dataclass
class Mender:
    """Works on rows of the file's whole columns, so that a message can name the line."""

    table: DataTable
    columns: Mapping[str, str]
    times_s: FloatArray
    signals: Mapping[str, FloatArray]
    warnings: list[str] = field(default_factory=list)

    def in_order(self, rows: Rows) -> Rows:
        """The rows whose time is later than all before them."""
        values = np.column_stack([self.times_s[rows], *(values[rows] for values in self.signals.values())])
        is_copy = np.append(False, (values[1:] == values[:-1]).all(axis=1))
        rows = rows[~is_copy & ~np.isnan(values).all(axis=1)]
        times_s = self.times_s[rows]
        late = times_s > np.fmax.accumulate(np.append(-np.inf, times_s[:-1]))
        bad = rows[~late]
        if len(bad) > BAD_TIMES_ALLOWED * len(rows):
            raise self._disordered(bad, times_s)
        if len(bad):
            first = self.table.place(self.columns["time"], bad[0])
            self.warnings.append(
                f"{counted(len(bad), 'row')} {'was' if len(bad) == 1 else 'were'} left out because the time "
                f"was missing, repeated or out of order, first at {first}."
            )
        return rows[late]

    def filled(self, rows: Rows, keep_ends: bool) -> tuple[Rows, dict[str, FloatArray]]:
        """Empty cells are bridged. Rows at the ends and in long stretches are left out."""
        times_s, kept, filled = self.times_s[rows], np.ones(len(rows), dtype=bool), {}
        for role, whole_column in self.signals.items():
            filled[role] = values = whole_column[rows]
            known = ~np.isnan(values)
            if known.all():
                continue
            if not known.any():
                raise self._too_many(role, rows[0], "No row of this run has a value")
            # For each row, the time between the values on either side of it.
            edges_s = np.concatenate([[-np.inf], times_s[known], [np.inf]])
            span_s = np.where(known, 0, np.diff(edges_s)[np.cumsum(known)])
            lost = (span_s > SLOWEST_SIGNAL_S + 1e-6) & (keep_ends | np.isfinite(span_s))
            if lost.mean() > MISSING_TIME_ALLOWED:
                raise self._too_many(role, rows[lost][0], f"So it is for {lost.mean():.0%} of the run")
            filled[role] = _between(times_s, values, known, span_s)
            kept &= span_s <= LONGEST_BRIDGE_S
            self._tell_of_gaps(role, rows, span_s)
        return rows[kept], {role: values[kept] for role, values in filled.items()}

    def _tell_of_gaps(self, role: str, rows: Rows, span_s: FloatArray) -> None:
        place = partial(self.table.place, self.columns[role])
        column = f"The column {shown(self.table.full_name(self.columns[role]))}"
        bridged, dropped = (span_s > 0) & (span_s <= LONGEST_BRIDGE_S), span_s > LONGEST_BRIDGE_S
        if bridged.mean() > SLOW_SIGNAL_SHARE:
            rate_hz = 1 / np.median(span_s[bridged])
            self.warnings.append(
                f"{column} has a value only {rate_hz:.3g} times a second, and the empty cells between were "
                f"filled in. That adds no delay, but motion above about {2 * rate_hz:.2g} "
                "rad/s is not to be trusted."
            )
            dropped &= np.isfinite(span_s)
        elif bridged.any():
            self.warnings.append(
                f"{column} has {counted(int(bridged.sum()), 'missing value')}, first at "
                f"{place(rows[bridged][0])}. Straight lines bridge the gaps, the longest "
                f"{span_s[bridged].max():.2g} s."
            )
        if dropped.any():
            self.warnings.append(
                f"{column} has no value in {counted(int(dropped.sum()), 'row')} at an end of the run or "
                f"in a gap of over {LONGEST_BRIDGE_S:g} s, first at {place(rows[dropped][0])}. "
                "Those rows were left out."
            )

    def _too_many(self, role: str, row: int, extent: str) -> InputError:
        return InputError(
            f"{self.table.why_missing(self.columns[role], row)}. {extent}, which is too much to bridge. "
            "Fill in the values, or take a stretch that has them with --from and --until."
        )

    def _disordered(self, bad: Rows, times_s: FloatArray) -> InputError:
        name, row = self.columns["time"], bad[0]
        if np.isnan(self.times_s[row]):
            problem = f"{self.table.locate(name, row)}: the time is missing or out of order"
        else:
            problem = f"{self.table.locate(name, row)}: time must increase, but here it does not"
        remedy = "Put the rows in order of time"
        if len(times_s) > 100 and (span_s := np.fmax.reduce(times_s) - np.fmin.reduce(times_s)) > 0:
            remedy += (
                ". If they are evenly spaced and the clock is too coarse, give the rows in one second with "
                f"--rate; there seem to be about {len(times_s) / span_s:.3g}"
            )
        return InputError(
            f"{problem}. That is so in {len(bad)} of {len(times_s)} rows, too many to mend. {remedy}."
        )


def _between(
    times_s: FloatArray, values: FloatArray, known: NDArray[np.bool_], span_s: FloatArray
) -> FloatArray:
    """Straight lines would damp a slowly logged signal's quick motion, and pass for a limb's lag."""
    filled = np.interp(times_s, times_s[known], values[known])
    rests = np.mean(np.diff(values[known]) == 0) if known.sum() > 3 else 1.0
    if 1 - known.mean() > SLOW_SIGNAL_SHARE and rests < 0.5:  # A curve would overshoot steps.
        from scipy.interpolate import CubicSpline

        near = ~known & (span_s <= SLOWEST_SIGNAL_S + 1e-6)
        filled[near] = CubicSpline(times_s[known], values[known])(times_s[near])
    return filled
