"""The keys and the pointer as a stick."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from rt_loop.signals import FloatArray
from ui.cockpit.drawing import clamp

Key = Qt.Key
# For each input of the plant, its positive and negative key. Down is back, as on a stick.
STICK_KEYS = (
    (Key.Key_Down, Key.Key_Up),
    (Key.Key_Right, Key.Key_Left),
    (Key.Key_2, Key.Key_1),
    (Key.Key_4, Key.Key_3),
    (Key.Key_6, Key.Key_5),
    (Key.Key_8, Key.Key_7),
)
MOUSE_INPUTS = 2
# A pointer that can go this share of its travel has room enough.
ENOUGH_TRAVEL = 0.9


class KeyStick:
    """Writes the inputs from `first_input` on to a flight's `window_position`."""

    def __init__(self, position: FloatArray, first_input: int) -> None:
        self._position, self._first_input = position, first_input
        self._held: set[int] = set()

    def press(self, key: int) -> None:
        self._held.add(key)
        self._write()

    def release(self, key: int) -> None:
        self._held.discard(key)
        self._write()

    def release_all(self) -> None:
        self._held.clear()
        self._write()

    def _write(self) -> None:
        for index in range(self._first_input, len(self._position)):
            positive, negative = STICK_KEYS[index]
            self._position[index] = (positive in self._held) - (negative in self._held)


class PointerStick:
    """Writes the first two inputs. Neutral is wherever the pointer is when the flight starts to move.

    So the pointer never has to be moved for the person, which Wayland does not allow.
    """

    def __init__(self, position: FloatArray, travel_px: float, view: QWidget) -> None:
        self._position, self._travel_px, self._view = position[:MOUSE_INPUTS], travel_px, view
        self._neutral: QPointF | None = None
        self.place: QPointF | None = None  # on the desktop; None until the pointer has been seen

    def move(self, place: QPointF, *, flying: bool) -> None:
        self.place = place
        if self._neutral is None or not flying:
            self._neutral = place
        offset = (place - self._neutral) / self._travel_px
        self._position[:] = (clamp(offset.y(), 1.0), clamp(offset.x(), 1.0))[: len(self._position)]

    @property
    def is_cramped(self) -> bool:
        """From where the pointer is, an edge comes before the stick's limit."""
        return any(room_px < ENOUGH_TRAVEL * self._travel_px for _, _, room_px in self._room())

    @property
    def is_blocked(self) -> bool:
        """The pointer is at an edge, and the stick is not at its limit."""
        left = _sees_window_only() and not self._view.window().underMouse()
        if left and self.place is not None and max(abs(self._position)) < ENOUGH_TRAVEL:
            return True
        return any(
            room_px <= 1 and 0 < way * self._position[index] < ENOUGH_TRAVEL
            for index, way, room_px in self._room()
        )

    def _room(self) -> list[tuple[int, int, float]]:
        """For each input and each of its two ways, how far the pointer can still go."""
        if self.place is None:
            return []
        window = self._view.window()
        area = QRectF(window.geometry() if _sees_window_only() else window.screen().virtualGeometry())
        x, y = self.place.x(), self.place.y()
        ways = [(0, 1, area.bottom() - y), (0, -1, y - area.top())]
        ways += [(1, 1, area.right() - x), (1, -1, x - area.left())]
        return ways[: 2 * len(self._position)]


def _sees_window_only() -> bool:
    """Wayland says nothing of a pointer outside our window."""
    return QGuiApplication.platformName().startswith("wayland")
