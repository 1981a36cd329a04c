"""A sweep on disk: a plain CSV that grows in run order, and beside it what is needed to go on with it.

FILE.csv.sweep.json, format 1, has `scenario` (resolved), `vary`, `runs`, `seed` and `equations` (a digest).
"""

import contextlib
import csv
import io
import json
import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from rt_loop.assessment.scores import SCORE_NAMES
from rt_loop.errors import InputError, PilotloopError
from rt_loop.offline.sweeps.chunk import RESULT_NAMES, Row, results_digest
from rt_loop.offline.sweeps.plan import Plan
from rt_loop.scenario.load import load_scenario
from rt_loop.scenario.overrides import flatten

FORMAT = 1
SYNC_EVERY_S = 1.0
REMEDY = "choose another --out, or pass --overwrite to replace it"


def plan_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.sweep.json")


def column_names(plan: Plan) -> list[str]:
    return ["run", *plan.keys, *RESULT_NAMES]


def read_plan(path: Path) -> tuple[Plan, str]:
    """The plan of the sweep in the CSV file `path`, and the digest of the equations that flew it."""
    side = plan_path(path)
    if not path.is_file():
        raise InputError(f"{path} was not found; give the CSV file that `sweep --out` wrote")
    if not side.is_file():
        raise InputError(f"{path} is not known as a sweep: it has no {side.name} beside it")
    try:
        stored = json.loads(side.read_text(encoding="utf-8"))
        if stored["format"] <= FORMAT:
            base = load_scenario(dict(stored["scenario"]))
            return Plan(base, stored["vary"], stored["runs"], stored["seed"]), stored["equations"]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{side} is damaged ({error})") from None
    raise InputError(f"{side} has format {stored['format']}, which needs a newer pilotloop")


def read_rows(path: Path, plan: Plan) -> Iterator[Row]:
    with path.open("rb") as file:
        for row, _ in _whole_rows(file, path, plan):
            yield row


class Store:
    """Appends rows. Opening it takes up an earlier start of the same sweep, and refuses any other file."""

    def __init__(self, path: Path, plan: Plan, overwrite: bool) -> None:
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
        self._write(_lines(row.values() for row in rows))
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
                stored = {"format": FORMAT, "equations": results_digest(), **_described(self._plan)}
                side.write(json.dumps(stored, indent=2) + "\n")
                side.flush()
                os.fsync(side.fileno())
            self._write(_lines([column_names(self._plan)]))

    def _earlier_rows_end(self, overwrite: bool) -> int:
        earlier, digest = read_plan(self._path)
        if difference := _difference(earlier, self._plan):
            raise InputError(f"{self._path} holds a different sweep: {difference}")
        end = 0
        self._file.seek(0)
        for row, end in _whole_rows(self._file, self._path, self._plan):  # noqa: B007
            self.rows = row["run"] + 1
        self.same_equations = digest == results_digest()
        if not self.same_equations and (overwrite or self.rows < self._plan.count):
            raise InputError(f"{self._path} was begun by another version of pilotloop's equations")
        return end

    def _write(self, content: bytes) -> None:
        try:
            self._file.write(content)
            self._file.flush()
            if time.monotonic() - self._synced_s >= SYNC_EVERY_S:
                os.fsync(self._file.fileno())
                self._synced_s = time.monotonic()
        except OSError as error:
            raise PilotloopError(f"cannot write {self._path}: {error.strerror}") from None


def _described(plan: Plan) -> dict[str, Any]:
    return {"vary": plan.vary, "runs": plan.runs, "seed": plan.seed, "scenario": plan.base.to_dict()}


def _difference(earlier: Plan, plan: Plan) -> str | None:
    if list(earlier.vary) != list(plan.vary):
        return f"it varies {', '.join(earlier.vary)}"
    before, now = flatten(_described(earlier)), flatten(_described(plan))
    for key in before | now:
        if before.get(key) != now.get(key):
            name = key.removeprefix("scenario.").removeprefix("vary.")
            return f"its {name} is {before.get(key)!s:.60}, not {now.get(key)!s:.60}"
    return None


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """Numbers are written in full precision. `Plan` lets no text through that a spreadsheet would run."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode("utf-8", errors="replace")


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, bool | list) else value


def _whole_rows(file: IO[bytes], path: Path, plan: Plan) -> Iterator[tuple[Row, int]]:
    """Each row with the place where it ends. A torn last line is left out; any other damage is an error."""
    end = 0
    for run, line in enumerate(file, start=-1):
        values = {"run": run, **plan.values(run)} if run >= 0 else {}
        start = _lines([values.values() or column_names(plan)]).rstrip() + b"," * bool(values)
        end += len(line)
        try:
            if run >= plan.count:
                raise ValueError
            if not line.endswith(b"\n"):
                # After a power cut a file may end in zeros.
                if start.startswith(line.rstrip(b"\0")[: len(start)]):
                    return
                raise ValueError
            if not line.startswith(start) or (not values and line.rstrip() != start):
                raise ValueError
            if values:
                yield values | _results(line[len(start) :].decode("utf-8")), end
        except (ValueError, csv.Error):
            raise InputError(f"{path}, line {run + 2}, is not as this sweep wrote it") from None


def _results(text: str) -> Row:
    ticks, *scores, diverged, problem = next(csv.reader([text]))
    return {
        "ticks": int(ticks),
        **{name: None if problem else float(cell) for name, cell in zip(SCORE_NAMES, scores, strict=True)},
        "diverged": bool(["false", "true"].index(diverged)),
        "problem": problem or None,
    }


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
