"""What `doctor` found. The copy that is written to a file is for sending on, and names nobody."""

import contextlib
import getpass
import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Literal

from ui.reports.description import Report, Section, Table, Verdict

PACKAGES = "pilotloop numpy scipy numba llvmlite pyarrow pygame-ce PySide6-Essentials pyqtgraph"
UNSEEN_LATENCIES = (
    "Software cannot see the delays in the stick, its USB link, the desktop or the monitor. They add to "
    "a person's measured delay. A photodiode or a high-speed camera can measure them."
)
NEVER_RUN_HERE = (
    "pilotloop has never been run on Windows or macOS by its makers. Whether it works for you or not, "
    "please send us the file that `pilotloop doctor --report doctor.txt` writes."
)
# From a drive, a share or the root up to the last separator. Folders' names may hold spaces.
_FOLDERS = re.compile(r"""(?:\b[A-Za-z]:|(?<![\w.:]))[\\/]+(?:[^\\/\n:"`]+[\\/]+)+""")


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["ok", "note", "fail"]
    detail: str
    public_detail: str = ""  # for the report that is sent on, where `detail` may name a person


def describe(checks: Sequence[Check], *, to_send: bool = False) -> Report:
    statuses = {check.status for check in checks}
    if "fail" in statuses:
        verdict = Verdict("This computer will not do as it is. The line marked fail says what to do.", "poor")
    elif "note" in statuses:
        verdict = Verdict("This computer will do, but read the lines marked note.", "caution")
    else:
        verdict = Verdict("This computer will do.", "good")
    rows = [
        (each.name, each.status, anonymous(each.public_detail or each.detail) if to_send else each.detail)
        for each in checks
    ]
    sections = [Section("", [Table(("", "", ""), rows, text_columns=3)])]
    if to_send:
        facts = [(name, anonymous(value)) for name, value in _facts()]
        sections.append(Section("The computer", [Table(("", ""), facts, text_columns=2)]))
    limits = [UNSEEN_LATENCIES, *([] if sys.platform == "linux" else [NEVER_RUN_HERE])]
    return Report("pilotloop doctor", "", verdict, sections, limits=limits)


def anonymous(text: str) -> str:
    """Without folders, the user's name or the computer's, any of which an error message may hold."""
    names = {platform.node(), platform.node().partition(".")[0], os.environ.get("DISPLAY", "").split(":")[0]}
    folders = {os.getcwd(), sys.prefix, tempfile.gettempdir()}
    with contextlib.suppress(KeyError, OSError, RuntimeError):  # an account may have no name or no home
        folders.add(str(Path.home()))
        names |= {Path.home().name, getpass.getuser()}
    # The folders that the remedies name are the same for everybody.
    text = _FOLDERS.sub(lambda found: found[0] if found[0] == "/etc/security/" else "\0", _cut(text, folders))
    for name in sorted(filter(None, names), key=len, reverse=True):
        text = re.sub(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", "[name]", text, flags=re.IGNORECASE)
    return text.replace("\0", "[folder]/")


def _cut(text: str, folders: set[str]) -> str:
    """A known folder is made to end in a separator, so that its own name goes too."""
    for folder in sorted(folders, key=len, reverse=True):
        if Path(folder).name:
            text = re.sub(rf"{re.escape(folder)}(?![\w-])", "/folder/", text)
    return text


def _facts() -> Iterator[tuple[str, str]]:
    yield "System", platform.platform()
    yield "Processor", f"{platform.machine()}, {os.cpu_count()} logical cores"
    if sys.platform == "linux":
        desktop = (os.environ.get(name) for name in ("XDG_CURRENT_DESKTOP", "XDG_SESSION_TYPE"))
        yield "Desktop", ", ".join(filter(None, desktop)) or "none named"
    yield "Clock", time.get_clock_info("perf_counter").implementation
    yield (
        "Python",
        platform.python_version() + (", in a virtual environment" * (sys.prefix != sys.base_prefix)),
    )
    for package in PACKAGES.split():
        try:
            yield package, metadata.version(package)
        except metadata.PackageNotFoundError:
            yield package, "not installed"
