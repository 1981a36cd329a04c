"""Strip charts of the last seconds.

Time is counted back from now and the scales change seldom, so in most frames no axis is drawn again.
"""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QFont, QPainter, QPolygonF, QTransform

from rt_loop.arrays import FloatArray
from ui.cockpit import theme
from ui.cockpit.signals import round_step
from ui.cockpit.track import WINDOW_S, Track

AXIS_WIDTH = 46
# Legends stop here: a plant may have dozens of gains.
MOST_KEYS = 7
LARGEST_DRAWN = 1e15
GRID = "#262f3c"


@dataclass(frozen=True)
class Trace:
    track: Track
    column: str
    name: str
    ink: str
    bold: bool = False
    dashed: bool = False


@dataclass(frozen=True)
class ChartPlan:
    title: str
    unit: str
    traces: Sequence[Trace]
    height: int = 2
    limit: float | None = None  # a fixed scale


class Lines(pg.GraphicsObject):
    """A chart's grid, traces and event marks as one item: a PlotCurveItem each costs several times more."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        super().__init__()
        self.traces = traces
        self.polygons = [QPolygonF() for _ in traces]
        self.marks: list[QLineF] = []
        self._pens = [pg.mkPen(trace.ink, dash=[5, 4] if trace.dashed else None) for trace in traces]
        self._grid_pen, self._mark_pen = pg.mkPen(GRID), pg.mkPen(theme.CAUTION, dash=[2, 3])
        self._grid: list[QLineF] = []
        self._box = QRectF()

    def set_scale(self, low: float, high: float, levels: Sequence[float]) -> None:
        self.prepareGeometryChange()
        self._box = QRectF(-WINDOW_S, low, WINDOW_S, high - low)
        self._grid = [QLineF(-WINDOW_S, level, 0, level) for level in levels]
        self._grid += [QLineF(-ago, low, -ago, high) for ago in range(5, int(WINDOW_S), 5)]

    def boundingRect(self) -> QRectF:
        return self._box

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setPen(self._grid_pen)
        painter.drawLines(self._grid)
        painter.setPen(self._mark_pen)
        painter.drawLines(self.marks)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # Qt draws a wide line ten times slower than a thin one, so a wide one is thin ones side by side.
        to_screen, density = painter.transform(), painter.device().devicePixelRatioF()
        for trace, polygon, pen in zip(self.traces, self.polygons, self._pens, strict=True):
            painter.setPen(pen)
            for strand in range(math.ceil(density) + trace.bold):
                shift = strand * 0.7 / density
                painter.setTransform(to_screen * QTransform.fromTranslate(shift * (-1) ** strand / 2, shift))
                painter.drawPolyline(polygon)


class Chart:
    def __init__(self, plot: pg.PlotItem, plan: ChartPlan) -> None:
        self.plot, self.plan, self.lines = plot, plan, Lines(plan.traces)
        self.low = self.high = 0.0
        plot.addItem(self.lines, ignoreBounds=True)
        plot.setXRange(-WINDOW_S, 0, padding=0)
        self._set_scale(-(plan.limit or 1.0), plan.limit or 1.0)

    def draw(self, series: Sequence[tuple[FloatArray, FloatArray]], marks_s: Sequence[float]) -> None:
        low, high = math.inf, -math.inf
        for index, (times_s, values) in enumerate(series):
            drawable = np.abs(values) < LARGEST_DRAWN  # a twin that has diverged is NaN
            if not drawable.all():
                times_s, values = times_s[drawable], values[drawable]
            self.lines.polygons[index] = polygon = pg.functions.create_qpolygonf(len(values))
            if len(values):
                points = pg.functions.ndarray_from_qpolygonf(polygon)
                points[:, 0], points[:, 1] = times_s, values
                low, high = min(low, values.min()), max(high, values.max())
        if self.plan.limit is None and low <= high:
            self._fit(min(low, 0.0), max(high, 0.0))
        self.lines.marks = [QLineF(time_s, self.low, time_s, self.high) for time_s in marks_s]
        self.lines.update()

    def _fit(self, low: float, high: float) -> None:
        """Grow at once, but shrink only by much, so that the scale does not fidget."""
        span = high - low
        if span > 1e-6 and (low < self.low or high > self.high or span < 0.3 * (self.high - self.low)):
            step = round_step(span / 8)
            self._set_scale(math.floor(low / step) * step, math.ceil(high / step) * step)

    def _set_scale(self, low: float, high: float) -> None:
        step, margin = round_step((high - low) / (self.plan.height + 2)), 0.09 * (high - low)
        self.low, self.high = low - margin, high + margin
        levels = [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        self.plot.getAxis("left").setTicks([[(level, f"{level:g}".replace("-", "−")) for level in levels]])
        self.plot.setYRange(self.low, self.high, padding=0)
        self.lines.set_scale(self.low, self.high, levels)


class ChartStack(pg.GraphicsLayoutWidget):
    """Charts one above the other, each under its title and legend."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground(theme.PANEL)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(360, 240)
        self.ci.setContentsMargins(0, 0, 14, 0)
        self.ci.setSpacing(0)

    def add_chart(
        self, index: int, name: str, unit: str, keys: Sequence[tuple[str, str, bool]], height: int
    ) -> pg.PlotItem:
        """`keys` are the legend's names, each with its colour and whether its line is dashed."""
        legend = "".join(
            f'&nbsp;&nbsp;&nbsp; <span style="color:{ink}">{"╍" if dashed else "━"}</span> {html.escape(key)}'
            for key, ink, dashed in keys[:MOST_KEYS]
        )
        title = f"{name} ({unit})" if unit else name
        more = " …" if len(keys) > MOST_KEYS else ""
        heading = pg.LabelItem(justify="left", color=theme.MUTED, size="12px")
        heading.setText(f'<b style="color:{theme.TEXT}">{html.escape(title)}</b>{legend}{more}')
        heading.setMinimumWidth(1)  # a long legend is cut, and must not widen the charts
        heading.setFixedHeight(24)
        self.addItem(heading, 2 * index, 0)
        plot = self.addPlot(2 * index + 1, 0, enableMenu=False)
        plot.hideButtons()
        plot.setMouseEnabled(False, False)
        plot.setPreferredHeight(10)
        self.ci.layout.setRowStretchFactor(2 * index + 1, height)
        tick_font = QFont()
        tick_font.setPixelSize(11)
        for side in ("left", "bottom"):
            axis = plot.getAxis(side)
            axis.setPen(theme.RULE)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(tickFont=tick_font, tickLength=0, hideOverlappingLabels=False)
        plot.getAxis("left").setWidth(AXIS_WIDTH)
        plot.hideAxis("bottom")
        return plot


class StripCharts(ChartStack):
    def __init__(self) -> None:
        super().__init__()
        self.charts: list[Chart] = []
        self.setInteractive(False)

    def arrange(self, plans: Sequence[ChartPlan]) -> None:
        self.ci.clear()
        self.charts = []
        for index, plan in enumerate(plans):
            keys = [(trace.name, trace.ink, trace.dashed) for trace in reversed(plan.traces) if trace.name]
            self.charts.append(Chart(self.add_chart(index, plan.title, plan.unit, keys, plan.height), plan))
        last = self.charts[-1].plot
        last.showAxis("bottom")
        times = [(-ago, f"−{ago} s" if ago else "now") for ago in range(0, int(WINDOW_S), 5)]
        last.getAxis("bottom").setTicks([times])
        self.resizeEvent(None)  # an emptied layout has shrunk

    def draw(self, now_s: float, event_times_s: Sequence[float]) -> None:
        tracks = {trace.track for chart in self.charts for trace in chart.plan.traces}
        points = {track: track.envelope.points() for track in tracks}
        ago = {track: times_s - now_s for track, (times_s, _) in points.items()}
        marks_s = [time_s - now_s for time_s in event_times_s]
        for chart in self.charts:
            series = [
                (ago[trace.track], points[trace.track][1][trace.track.place[trace.column]])
                for trace in chart.plan.traces
            ]
            chart.draw(series, marks_s)
