"""A sweep on disk: a plain CSV that grows in run order, and beside it what is needed to go on with it.

FILE.csv.sweep.json has `format`, `scenario` (resolved), `vary`, `runs`, `seed` and `equations` (a digest).
Since format 2 each row ends in `check`, the CRC-32 of the text before its last comma. Format 1 has no checks.
The table's header says which scores it holds. Format 3 adds `by_axis`, which is JSON or empty.
"""

import contextlib
import csv
import io
import json
import os
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from rt_loop.errors import InputError, PilotloopError
from rt_loop.flight.load import load_scenario
from rt_loop.offline.sweeps.chunk import RESULT_NAMES, Row, plan_digest
from rt_loop.offline.sweeps.plan import SweepPlan
from rt_loop.scenario.overrides import flatten
from rt_loop.system.files import sync_file

FORMAT = 3
# The results that every table has, however old.
FIRST_NAMES = (
    *("ticks", "rms_error_deg", "peak_pitch_deg", "rms_command_deg_s", "stick_travel_deg_s"),
    *("saturated_fraction", "oscillation_fraction", "diverged", "problem"),
)
SYNC_EVERY_S = 1.0
REMEDY = "choose another --out, or pass --overwrite to replace it"


def plan_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.sweep.json")


def column_names(plan: SweepPlan) -> list[str]:
    return ["run", *plan.keys, *RESULT_NAMES]


class Stored(NamedTuple):
    plan: SweepPlan
    equations: str  # the digest of those that flew it
    format: int

    @property
    def is_checked(self) -> bool:
        return self.format > 1


def read_plan(path: Path) -> Stored:
    """What is kept beside the CSV file `path`."""
    side = plan_path(path)
    if not path.is_file():
        raise InputError(f"{path} was not found; give the CSV file that `sweep --out` wrote")
    if not side.is_file():
        raise InputError(f"{path} is not known as a sweep: it has no {side.name} beside it")
    try:
        stored = json.loads(side.read_text(encoding="utf-8"))
        if stored["format"] <= FORMAT:
            base = load_scenario(dict(stored["scenario"]))
            plan = SweepPlan(base, stored["vary"], stored["runs"], stored["seed"])
            return Stored(plan, stored["equations"], stored["format"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{side} is damaged ({error}), so the table beside it cannot be read") from None
    raise InputError(f"{side} has format {stored['format']}, which needs a newer pilotloop")


def read_rows(path: Path) -> Iterator[Row]:
    with path.open("rb") as file:
        for row, _ in _whole_rows(file, path, read_plan(path)):
            yield row


class SweepStore:
    """Appends rows. Opening it takes up an earlier start of the same sweep, and refuses any other file."""

    def __init__(self, path: Path, plan: SweepPlan, overwrite: bool) -> None:
        self._path, self._plan, self._synced_s = path, plan, time.monotonic()
        self.rows, self.same_equations = 0, True
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file; give --out a name such as sweep.csv")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
        try:
            _lock(self._file, path)
            self._take_up(overwrite)
        except BaseException:
            self.close()
            raise

    def append(self, rows: list[Row]) -> None:
        names = column_names(self._plan)
        lines = _lines([row[name] for name in names] for row in rows).splitlines()
        self._write(b"".join(line + _check(line) + b"\n" for line in lines))
        self.rows += len(rows)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a full disk has been reported by `append`
            self._file.close()

    def _take_up(self, overwrite: bool) -> None:
        end = 0
        if self._path.stat().st_size:
            try:
                end = self._earlier_rows_end(overwrite)
            except InputError as problem:
                if not overwrite:
                    raise InputError(f"{problem}; {REMEDY}") from None
        if end < self._path.stat().st_size:
            self._file.truncate(end)
        self._file.seek(end)
        if end == 0:
            # While the table is empty its plan counts for nothing, so no interruption can mismatch them.
            self.rows, self.same_equations = 0, True
            with plan_path(self._path).open("w", encoding="utf-8") as side:
                stored = {"format": FORMAT, "equations": plan_digest(self._plan), **_described(self._plan)}
                side.write(json.dumps(stored, indent=2) + "\n")
                side.flush()
                sync_file(side.fileno())
            self._write(_lines([[*column_names(self._plan), "check"]]))

    def _earlier_rows_end(self, overwrite: bool) -> int:
        earlier = read_plan(self._path)
        if difference := _difference(earlier.plan, self._plan):
            raise InputError(f"{self._path} holds a different sweep: {difference}")
        end = 0
        self._file.seek(0)
        for row, end in _whole_rows(self._file, self._path, earlier):  # noqa: B007
            self.rows = row["run"] + 1
        self.same_equations = earlier.is_checked and earlier.equations == plan_digest(self._plan)
        if not self.same_equations and (overwrite or self.rows < self._plan.count):
            raise InputError(
                f"{self._path} was begun by another version of pilotloop's equations, or of a plug-in"
            )
        return end

    def _write(self, content: bytes) -> None:
        try:
            self._file.write(content)
            self._file.flush()
            if time.monotonic() - self._synced_s >= SYNC_EVERY_S:
                sync_file(self._file.fileno())
                self._synced_s = time.monotonic()
        except OSError as error:
            raise PilotloopError(f"cannot write {self._path}: {error.strerror}") from None


def _described(plan: SweepPlan) -> dict[str, Any]:
    return {"vary": plan.vary, "runs": plan.runs, "seed": plan.seed, "scenario": plan.base.to_dict()}


def _difference(earlier: SweepPlan, plan: SweepPlan) -> str | None:
    if list(earlier.vary) != list(plan.vary):
        return f"it varies {', '.join(earlier.vary)}"
    before, now = flatten(_described(earlier)), flatten(_described(plan))
    for key in before | now:
        if before.get(key) != now.get(key):
            name = key.removeprefix("scenario.").removeprefix("vary.")
            return f"its {name} is {before.get(key)!s:.60}, not {now.get(key)!s:.60}"
    return None


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """Numbers are written in full precision. A plan lets no text through that a spreadsheet would run."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode("utf-8", errors="replace")


def _cell(value: Any) -> Any:
    if type(value) is bool:
        return "true" if value else "false"
    return json.dumps(value) if isinstance(value, list | dict) else value


def _check(line: bytes) -> bytes:
    return b",%010d" % zlib.crc32(line)


def _whole_rows(file: IO[bytes], path: Path, stored: Stored) -> Iterator[tuple[Row, int]]:
    """Each row with the place where it ends. A torn last line is left out; any other damage is an error."""
    plan, end, names = stored.plan, 0, list[str]()
    for run, line in enumerate(file, start=-1):
        end += len(line)
        try:
            if run >= plan.count:
                raise ValueError
            values = {"run": run, **plan.values(run)} if run >= 0 else {}
            start = _lines([values.values() or ["run", *plan.keys]]).rstrip() + b","
            # After a power cut a file may end in zeros.
            if not line.endswith(b"\n") and start.startswith(line.rstrip(b"\0")[: len(start)]):
                return
            text = line.rstrip(b"\r\n")
            if stored.is_checked:
                text, comma, check = text.rpartition(b",")
                if comma + check != (_check(text) if values else b",check"):
                    raise ValueError
            if not text.startswith(start):
                raise ValueError
            cells = next(csv.reader([text[len(start) :].decode("utf-8")]))
            if values:
                yield values | _results(dict(zip(names, cells, strict=True))), end
            # Scores that were added since the table was written are missing from it, and the rest keep order.
            elif cells != (names := [name for name in RESULT_NAMES if name in cells or name in FIRST_NAMES]):
                raise ValueError
        except (ValueError, csv.Error):
            raise InputError(
                f"{path}, line {run + 2}, is not as this sweep wrote it, so the table was edited or damaged"
            ) from None


def _results(cells: dict[str, str]) -> Row:
    row: Row = {
        name: None if cells["problem"] or (not cell and name not in FIRST_NAMES) else _parsed(name, cell)
        for name, cell in cells.items()
        if name not in ("ticks", "diverged", "problem")
    }
    diverged = bool(["false", "true"].index(cells["diverged"]))
    return {"ticks": int(cells["ticks"]), **row, "diverged": diverged, "problem": cells["problem"] or None}


def _parsed(name: str, cell: str) -> Any:
    return json.loads(cell) if name == "by_axis" else float(cell)


def _lock(file: IO[bytes], path: Path) -> None:
    """The system lets go of it when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            # A locked byte cannot be read, so it lies past any real table.
            os.lseek(file.fileno(), 2**40, os.SEEK_SET)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(file.fileno(), 0, os.SEEK_END)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"another sweep is writing {path}; wait for it, or choose another --out") from None
    except OSError:
        pass  # some network disks have no locks
