"""The files of the options `--plot` and `--report`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from rt_loop.errors import InputError
from rt_loop.system.outputs import require_writable
from ui.console import tell
from ui.reports.description import Plot, Report
from ui.reports.figures import FIGURE_FORMATS, figure_bytes
from ui.reports.page import refuse_existing, write_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", *FIGURE_FORMATS)


def check_outputs(plot: Path | None, page: Path | None, overwrite: bool, *, is_repeat: bool = False) -> None:
    """Call this before the work, so that it is not done in vain. A repeat may find its own plot there."""
    if plot:
        _check_plot(plot, may_exist=overwrite or is_repeat)
    refuse_existing(page, overwrite)
    require_writable(plot, "--plot")
    require_writable(page, "--report")


def write_outputs(report: Report, plot: Path | None, page: Path | None, overwrite: bool) -> None:
    """`plot` gets the report's first plot."""
    if plot:
        first = next(block for part in report.sections for block in part.blocks if isinstance(block, Plot))
        save_plot(first.draw(), plot, overwrite)
        tell(f"Wrote {plot}")
    if page:
        write_page(report, page, overwrite=overwrite)
        tell(f"Wrote {page}")


def save_plot(figure: Figure, path: Path, overwrite: bool) -> None:
    """The very same figure may be there already, so that a command can be run twice."""
    _check_plot(path, may_exist=True)
    content = figure_bytes(figure, path.suffix.lower()[1:])
    try:
        _check_plot(path, may_exist=overwrite or (path.is_file() and path.read_bytes() == content))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


def _check_plot(path: Path, may_exist: bool) -> None:
    if path.suffix.lower()[1:] not in PLOT_FORMATS:
        raise InputError(f"--plot {path}: end the name with one of .{', .'.join(PLOT_FORMATS)}")
    if path.exists() and not may_exist:
        raise InputError(f"{path} already exists; choose another --plot, or pass --overwrite")
