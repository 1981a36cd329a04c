"""The files of a recording, and what flight.json holds. docs/recordings.md describes the format."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from rt_loop.errors import InputError
from rt_loop.flight.columns import Axis

FORMAT_VERSION = 1
HEADER_FILE = "flight.json"
SIGNALS_FILE = "signals.arrows"
EVENTS_FILE = "events.jsonl"
MAX_TEXT_FILE_BYTES = 64 * 2**20


class DisplayTiming(BaseModel):
    """What the cockpit measured of itself."""

    model_config = ConfigDict(allow_inf_nan=False)

    frames: int
    dropped_frames: int
    frame_rate_hz: float
    latency_median_ms: float
    latency_p99_ms: float


class Header(BaseModel):
    model_config = ConfigDict(extra="allow")

    format_version: int = FORMAT_VERSION
    started_utc: str
    live: bool
    participant: str | None = None
    labels: dict[str, Any] = {}
    source: dict[str, Any]
    software: dict[str, str]
    scenario: dict[str, Any]
    axes: list[Axis]
    # The step's own numbers. Another LAPACK designs them an ulp differently, and `verify` needs every bit.
    constants: dict[str, Any]
    equations_revision: int = 1
    # The columns of the "controller"'s and the "pilot"'s adaptive gains. Revision 1 does not list them.
    gains: dict[str, list[str]] | None = None
    # By role, each block of the user's: its name, keys, files and their digest. They are never run.
    plugins: dict[str, dict[str, Any]] = {}
    priority: str | None = None
    display: DisplayTiming | None = None
    presentation: dict[str, Any] | None = None  # what the person saw and held
    # These are set when the recording is closed.
    ended: Literal["finished", "stopped", "diverged", "cut off"] | None = None
    reason: str | None = None
    ticks: int | None = None
    checksum: str | None = None


def checksum(header: dict[str, Any], signals_sha256: str, events_sha256: str) -> str:
    """One digest over all three files. The header counts by its values, not its layout."""
    values = json.dumps({key: value for key, value in header.items() if key != "checksum"}, sort_keys=True)
    return "sha256:" + hashlib.sha256(f"{signals_sha256}\n{events_sha256}\n{values}".encode()).hexdigest()


def file_sha256(path: Path) -> "hashlib._Hash":
    """The running digest of a file; a missing one counts as empty."""
    if not path.is_file():
        return hashlib.sha256()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256")


def read_small_file(path: Path) -> bytes:
    if path.stat().st_size > MAX_TEXT_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_TEXT_FILE_BYTES // 2**20} MiB")
    return path.read_bytes()


def read_header(folder: Path) -> tuple[Header, dict[str, Any]]:
    """The checked header, and the same as it stands in the file."""
    path = folder / HEADER_FILE
    try:
        values = json.loads(read_small_file(path), parse_constant=_refuse_constant)
        version = values["format_version"]
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{folder} is in format {version}, which is newer than this pilotloop reads "
                f"(format {FORMAT_VERSION}); upgrade pilotloop"
            )
        return Header.model_validate(values), values
    except InputError:
        raise
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    except (KeyError, TypeError):
        cause = "it has no format_version"
    except (ValueError, RecursionError) as error:
        cause = f"it is not valid JSON: {error}"
    raise InputError(f"{path} is damaged ({cause}); any Arrow reader can still open {SIGNALS_FILE}")


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")
