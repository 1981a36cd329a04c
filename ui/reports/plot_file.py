"""The file of a `--plot` option."""

from pathlib import Path

from matplotlib.figure import Figure

from rt_loop.errors import InputError
from ui.reports.figures import FIGURE_FORMATS, figure_bytes

PLOT_FORMATS = ("png", *FIGURE_FORMATS)


def check_plot(path: Path, may_exist: bool) -> None:
    """Call this before the work, so that it is not done in vain."""
    if path.suffix.lower()[1:] not in PLOT_FORMATS:
        raise InputError(f"--plot {path}: end the name with one of .{', .'.join(PLOT_FORMATS)}")
    if path.exists() and not may_exist:
        raise InputError(f"{path} already exists; choose another --plot, or pass --overwrite")


def save_plot(figure: Figure, path: Path, overwrite: bool) -> None:
    """The very same figure may be there already, so that a command can be run twice."""
    check_plot(path, may_exist=True)
    content = figure_bytes(figure, path.suffix.lower()[1:])
    try:
        check_plot(path, may_exist=overwrite or (path.is_file() and path.read_bytes() == content))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
