"""A USB joystick or gamepad, read through pygame in the loop's process."""

from collections.abc import Sequence
from typing import Any

from devices import sdl
from devices.sdl import pygame
from devices.stick import choose_stick
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError
from rt_loop.live.source import Back, Lost, Notice, Pressed


class Joystick:
    """The stick that `device` names (see `choose_stick`). Open one to a process, on its main thread.

    The calibration is read once, here, and holds for the whole flight.
    """

    may_be_read_early = True

    def __init__(self, limit: FloatArray, device: str | None = None) -> None:
        sdl.start()
        try:
            handles = sdl.open_all()
            self._stick = choose_stick(sdl.describe_all(handles), device, len(limit))
            self._calibration = self._stick.calibration(len(limit))
            self._calibrated_inputs = self._stick.calibrated_inputs()
            self._refuse_levers()
        except BaseException:
            sdl.stop()
            raise
        self._inputs = [
            (i, each.axis, each.shape, float(limit[i])) for i, each in enumerate(self._calibration.inputs)
        ]
        self._known_ids = {handle.get_instance_id() for handle in handles}
        self._attach(handles[self._stick.index])

    def _refuse_levers(self) -> None:
        """Axes past the first two are often triggers or throttles, which would command at rest."""
        for each in self._calibration.inputs[self._calibrated_inputs :]:
            reading = self._stick.axes[each.axis]
            if each.axis >= 2 and abs(reading) > 0.5:
                raise InputError(
                    f"Axis {each.axis} of {self._stick.name} is at {reading:+.2f}, like a trigger or "
                    "throttle. Centre it, or choose the axes with "
                    f"`pilotloop calibrate --inputs {len(self._calibration.inputs)}`."
                )

    def _attach(self, handle: sdl.Handle) -> None:
        self._handle: sdl.Handle | None = handle
        self._instance_id = handle.get_instance_id()
        self._awake = [False] * len(self._inputs)

    def read(self, tick: int, raw: FloatArray, command: FloatArray) -> Sequence[Notice]:
        events = pygame.event.get()
        notices = self._follow(events) if events else ()
        if self._handle is None:
            raw[:] = command[:] = 0.0
            return notices
        for i, axis, shape, limit in self._inputs:
            raw[i] = reading = self._handle.get_axis(axis)
            # Some drivers give 0 until an axis first moves. With rest off centre, that would be a command.
            if reading or self._awake[i]:
                self._awake[i] = True
                command[i] = limit * shape(reading)
            else:
                command[i] = 0.0
        return notices

    def _follow(self, events: Sequence[pygame.event.Event]) -> list[Notice]:
        notices: list[Notice] = []
        added_guids = []
        for event in events:
            if event.type == pygame.JOYDEVICEADDED:
                added_guids.append(event.guid)
            elif getattr(event, "instance_id", None) != self._instance_id:
                continue
            elif event.type == pygame.JOYDEVICEREMOVED:
                self._handle = None
                notices.append(Lost(f"{self._stick.name} was unplugged. Plug it back in to go on."))
            elif event.type == pygame.JOYBUTTONDOWN and event.button in self._calibration.buttons:
                notices.append(Pressed(self._calibration.buttons[event.button]))
        # Opening devices takes time, so in flight other makes of stick are left alone.
        if self._stick.guid in added_guids or (added_guids and self._handle is None):
            notices += self._meet_newcomers()
        return notices

    def _meet_newcomers(self) -> list[Notice]:
        """Only a stick that arrives while ours is away can be ours: an identical one must not take over."""
        newcomers = [handle for handle in sdl.open_all() if handle.get_instance_id() not in self._known_ids]
        self._known_ids.update(handle.get_instance_id() for handle in newcomers)
        for handle in newcomers:
            if self._handle is None and self._is_same_model(handle):
                self._attach(handle)
                return [Back()]
        return []

    def _is_same_model(self, handle: sdl.Handle) -> bool:
        return handle.get_guid() == self._stick.guid and handle.get_numaxes() == len(self._stick.axes)

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "joystick",
            "name": self._stick.name,
            "guid": self._stick.guid,
            "axes": len(self._stick.axes),
            "buttons": len(self._stick.buttons),
            "calibrated": self._calibrated_inputs >= len(self._inputs),
            "calibration": self._calibration.model_dump(mode="json"),
            "pygame": pygame.version.ver,
            "sdl": ".".join(map(str, pygame.get_sdl_version())),
        }

    def close(self) -> None:
        self._handle = None
        sdl.stop()
