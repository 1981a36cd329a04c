"""The child process of `devices.monitor`: prints a line of JSON whenever any stick changes."""

import json
import os
import sys
import time
from collections import Counter
from dataclasses import asdict, replace

from devices import sdl
from devices.sdl import pygame
from devices.stick import StickState, silent_reading
from rt_loop.errors import PilotloopError
from rt_loop.system.children import on_end_of_input

POLL_INTERVAL_S = 0.01


class Watcher:
    """Follows all sticks, and remembers what one look cannot show: past presses and woken axes."""

    def __init__(self) -> None:
        sdl.start()
        self._handles = sdl.open_all()
        self._presses: Counter[tuple[int, int]] = Counter()
        self._silent: dict[tuple[int, int], float | None] = {}

    def poll(self) -> list[StickState]:
        events = sdl.events()
        added = any(event.type == pygame.JOYDEVICEADDED for event in events)
        self._presses.update((e.instance_id, e.button) for e in events if e.type == pygame.JOYBUTTONDOWN)
        if added or any(event.type == pygame.JOYDEVICEREMOVED for event in events):
            self._handles = sdl.open_all()
        if added and len({handle.get_guid() for handle in self._handles}) < len(self._handles):
            self._list_afresh()
        return [self._with_history(stick) for stick in sdl.describe_all(self._handles)]

    def _list_afresh(self) -> None:
        """Only their order tells identical sticks apart, so take the order that a new process will find."""
        sdl.stop()
        sdl.start()
        self._handles = sdl.open_all()
        pygame.event.clear(pygame.JOYDEVICEADDED, pump=False)

    def _with_history(self, stick: StickState) -> StickState:
        key = stick.instance_id
        for axis, reading in enumerate(stick.axes):
            if self._silent.setdefault((key, axis), silent_reading(reading)) != reading:
                self._silent[key, axis] = None
        return replace(
            stick,
            presses=tuple(self._presses[key, button] for button in range(len(stick.buttons))),
            awake=tuple(self._silent[key, axis] is None for axis in range(len(stick.axes))),
        )


def main() -> None:
    try:
        watcher = Watcher()
    except PilotloopError as error:
        sys.exit(str(error))
    on_end_of_input(lambda: os._exit(0))  # however the parent ends
    printed = None
    while True:
        sticks = watcher.poll()
        if sticks != printed:
            print(json.dumps({"sticks": [asdict(stick) for stick in sticks]}), flush=True)
            printed = sticks
        time.sleep(POLL_INTERVAL_S)


if __name__ == "__main__":
    main()
