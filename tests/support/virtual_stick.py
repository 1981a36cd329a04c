"""SDL virtual sticks that appear in every process which a test starts, with no hook in the product.

    sticks = VirtualSticks(tmp_path, monkeypatch)   # before starting the process
    stick = sticks.plug()
    stick.move(1, 1.0)                              # pull fully back
    stick.click(1)
    stick.unplug()
    stick.plug()

Each change appends the whole state to a file. virtual_stick_site/sitecustomize.py reads it in the child just
before each poll, so the very next poll sees it, and even the briefest click or unplugging is never missed.
A process that starts later sees only the latest state.
"""

import itertools
import json
import os
import threading
from pathlib import Path

SITE = Path(__file__).with_name("virtual_stick_site")


class VirtualSticks:
    """The USB ports of every child process. They start empty, and real sticks are hidden."""

    def __init__(self, folder, monkeypatch):
        self._path = Path(folder) / "virtual-sticks.jsonl"
        self._sticks = []
        self._connections = itertools.count()
        self._lock = threading.Lock()
        self._publish()
        monkeypatch.setenv("VIRTUAL_STICKS", str(self._path))
        monkeypatch.setenv("PYTHONPATH", str(SITE), prepend=os.pathsep)
        monkeypatch.setenv("SDL_GAMECONTROLLER_IGNORE_DEVICES_EXCEPT", "0x0000/0x0001")

    def plug(self, name="Virtual stick", axes=4, buttons=8):
        """Attach a new stick. Sticks of the same name have the same GUID."""
        stick = VirtualStick(self, name, axes, buttons)
        self._sticks.append(stick)
        stick.plug()
        return stick

    def _publish(self):
        with self._lock, self._path.open("a", encoding="utf-8") as file:
            state = [stick._state for stick in self._sticks if stick._state["connection"] is not None]
            file.write(json.dumps(state) + "\n")


class VirtualStick:
    def __init__(self, ports, name, axes, buttons):
        self._ports = ports
        self._state = {"connection": None, "name": name, "axes": [0] * axes, "buttons": [0] * buttons}

    def plug(self):
        self._state["connection"] = next(self._ports._connections)
        self._ports._publish()

    def unplug(self):
        self._state["connection"] = None
        self._ports._publish()

    def move(self, axis, position):
        """`position` is -1 to 1. As on real sticks, +1 on axis 1 is fully back and reads 32767/32768."""
        self._state["axes"][axis] = _counts(position)
        self._ports._publish()

    def move_all(self, position):
        self._state["axes"] = [_counts(position)] * len(self._state["axes"])
        self._ports._publish()

    def press(self, button):
        self._state["buttons"][button] = 1
        self._ports._publish()

    def release(self, button):
        self._state["buttons"][button] = 0
        self._ports._publish()

    def click(self, button):
        self.press(button)
        self.release(button)


def _counts(position):
    return max(-32768, min(round(position * 32768), 32767))
