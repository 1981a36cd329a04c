"""`save_plot` lies in `ui.reports.figures`."""

from ui.reports.figures import save_plot

__all__ = ["save_plot"]
