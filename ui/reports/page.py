"""A report as one self-contained HTML page, and its figures as files."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from rt_loop.errors import PilotloopError
from rt_loop.system.outputs import check_output, write_output
from ui.reports.description import Block, Details, Plot, Report, Table
from ui.reports.figures import figure_bytes, inline_svg, save_plot


def page_html(report: Report) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("ui.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(kind=lambda block: type(block).__name__, svg=inline_svg, shown=_shown)
    return templates.get_template("page.html").render(report=report, version=version("pilotloop"))


def write_page(report: Report, path: Path, *, overwrite: bool = False) -> None:
    write_output(path, page_html(report), "--report", overwrite=overwrite)


def save_figures(
    report: Report, folder: Path, file_format: str = "pdf", *, overwrite: bool = False
) -> list[Path]:
    """Write each plot as `folder/name.pdf`, for papers. If one is refused, none is written."""
    plots = {folder / f"{plot.name}.{file_format}": plot for plot in _plots(report)}
    for path in plots:
        check_output(path, "--figures", overwrite=overwrite)
    for path, plot in plots.items():
        write_output(path, figure_bytes(plot.draw(), str(file_format)), "--figures", overwrite=overwrite)
    return list(plots)


def save_first_figure(report: Report, path: Path, *, overwrite: bool = False) -> None:
    if (first := next(_plots(report), None)) is None:
        raise PilotloopError(f"this result has no figure to save as {path}")
    save_plot(first.draw(), path, overwrite)


def _plots(report: Report) -> Iterator[Plot]:
    return (block for part in report.sections for block in _shown(part.blocks) if isinstance(block, Plot))


def _shown(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        for part in block.build() if isinstance(block, Details) else [block]:
            if not isinstance(part, Table) or part.rows:
                yield part
