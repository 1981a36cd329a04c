"""Live pictures of a stick: where its axes are, and how travel becomes a command."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QWidget

from devices.calibration import AxisCalibration
from ui.cockpit import theme
from ui.cockpit.drawing import LEFT, RIGHT, clamp, colour, pen, plate, write
from ui.cockpit.instrument import paint_gauge

GAUGE_HEIGHT = 46
SCALE = 0.7


class StickMeter(QWidget):
    """The cockpit's stick gauge, lying flat, once for each value."""

    def __init__(self) -> None:
        super().__init__()
        self.values: list[float] = []
        self._ends: Sequence[tuple[str, str]] = []
        self.setMinimumWidth(220)
        self.show_values([], [])

    def show_values(self, values: Sequence[float], ends: Sequence[tuple[str, str]]) -> None:
        self.setFixedHeight(round(len(values) * GAUGE_HEIGHT * SCALE))
        if list(values) != self.values:
            self.values, self._ends = list(values), ends
            self.update()

    def show_commands(self, shares: Sequence[float]) -> None:
        ends = [("PUSH", "PULL"), *((f"{number} −", f"{number} +") for number in range(2, len(shares) + 1))]
        self.show_values(shares, ends)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.scale(SCALE, SCALE)
            for index, value in enumerate(self.values):
                box = QRectF(0, index * GAUGE_HEIGHT, self.width() / SCALE, GAUGE_HEIGHT)
                paint_gauge(painter, box, value, ends=self._ends[index])


class ResponseCurve(QWidget):
    """The command against the stick's travel, with a dot where the stick is."""

    def __init__(self) -> None:
        super().__init__()
        self._axis, self._reading = AxisCalibration(axis=0), 0.0
        self.setFixedSize(190, 190)

    def show_response(self, axis: AxisCalibration, reading: float) -> None:
        self._axis, self._reading = axis, reading
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        axis, reach = self._axis, self.width() / 2 - 12

        def point(travel: float) -> QPointF:
            end = axis.positive_end if travel > 0 else axis.negative_end
            return QPointF(travel, -axis.shape(axis.rest + abs(travel) * (end - axis.rest))) * reach

        offset = self._reading - axis.rest
        travel = offset / (axis.positive_end - axis.rest)
        travel = travel if travel > 0 else -offset / (axis.negative_end - axis.rest)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            plate(painter, QRectF(self.rect()), theme.BACKGROUND)
            painter.translate(self.width() / 2, self.height() / 2)
            painter.fillRect(QRectF(-reach, 0, 2 * reach, 1), colour(theme.RULE))
            painter.fillRect(QRectF(0, -reach, 1, 2 * reach), colour(theme.RULE))
            write(painter, QRectF(-reach, -reach, reach - 6, 14), "command", 11, theme.MUTED, RIGHT)
            write(painter, QRectF(reach - 34, 4, 46, 14), "travel", 11, theme.MUTED, LEFT)
            painter.setPen(pen(theme.GHOST, 2))
            painter.drawPolyline(QPolygonF([point(step / 50) for step in range(-50, 51)]))
            plate(painter, QRectF(-5, -5, 10, 10).translated(point(clamp(travel, 1.0))), theme.FLOWN, 5)
