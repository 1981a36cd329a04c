"""USB joysticks, gamepads and pedals, read through pygame in the loop's process."""

from collections.abc import Sequence
from typing import Any

from devices import sdl
from devices.sdl import pygame
from devices.stick import StickState, choose_sticks, silent_reading
from rt_loop.errors import InputError
from rt_loop.live.source import Back, Lost, Notice, Pressed
from rt_loop.signals import FloatArray


class Joystick:
    """The device or devices that `device` names (see `choose_sticks`). Open one, on the main thread.

    The calibrations are read once, here, and hold for the whole flight.
    """

    may_be_read_early = True

    def __init__(self, limit: FloatArray, device: str | None = None) -> None:
        sdl.start()
        try:
            handles = sdl.open_all()
            chosen = choose_sticks(sdl.describe_all(handles), device, len(limit))
            self._devices = [
                _Device(stick, handles[stick.index], {i: float(limit[i]) for i in inputs})
                for stick, inputs in chosen.items()
            ]
        except BaseException:
            sdl.stop()
            raise
        self._known_ids = {handle.get_instance_id() for handle in handles}

    def read(self, tick: int, raw: FloatArray, command: FloatArray) -> Sequence[Notice]:
        events = sdl.events()
        notices = self._follow(events) if events else ()
        for device in self._devices:
            device.read(raw, command)
        return notices

    def _follow(self, events: Sequence[pygame.event.Event]) -> list[Notice]:
        notices: list[Notice] = []
        added_guids = {event.guid for event in events if event.type == pygame.JOYDEVICEADDED}
        for event in events:
            for device in self._devices:
                if getattr(event, "instance_id", None) == device.instance_id:
                    notices += device.hear(event)
        # Opening devices takes time, so in flight other makes of stick are left alone.
        if added_guids and any(each.is_lost or each.stick.guid in added_guids for each in self._devices):
            notices += self._meet_newcomers()
        return notices

    def _meet_newcomers(self) -> list[Notice]:
        """Only a stick that arrives while ours is away can be ours: an identical one must not take over."""
        newcomers = [handle for handle in sdl.open_all() if handle.get_instance_id() not in self._known_ids]
        self._known_ids.update(handle.get_instance_id() for handle in newcomers)
        lost = [device for device in self._devices if device.is_lost]
        for handle in newcomers:
            if owner := next((each for each in lost if each.is_lost and each.is_same_model(handle)), None):
                owner.attach(handle)
        return [Back()] if lost and not any(device.is_lost for device in lost) else []

    def describe(self) -> dict[str, Any]:
        first, *others = (device.describe() for device in self._devices)
        versions = {"pygame": pygame.version.ver, "sdl": ".".join(map(str, pygame.get_sdl_version()))}
        return {"kind": "joystick", **first, **({"others": others} if others else {}), **versions}

    def close(self) -> None:
        self._devices = []
        sdl.stop()


class _Device:
    """One device, which gives the plant inputs that are the keys of `limits`."""

    def __init__(self, stick: StickState, handle: sdl.Handle, limits: dict[int, float]) -> None:
        self.stick = stick
        self._calibration = stick.calibration(len(limits))
        self._calibrated_inputs = stick.calibrated_inputs()
        self._refuse_levers()
        self._inputs = [
            (i, each.axis, each.shape, limit)
            for (i, limit), each in zip(limits.items(), self._calibration.inputs, strict=True)
        ]
        self.attach(handle)

    def _refuse_levers(self) -> None:
        """Axes past the first two are often triggers or throttles, which would command at rest."""
        for each in self._calibration.inputs[self._calibrated_inputs :]:
            reading = self.stick.axes[each.axis]
            if each.axis >= 2 and abs(reading) > 0.5:
                raise InputError(
                    f"Axis {each.axis} of {self.stick.name} is at {reading:+.2f}, like a trigger or "
                    "throttle. Centre it, or choose the axes with "
                    f"`pilotloop calibrate --inputs {len(self._calibration.inputs)}`."
                )

    @property
    def is_lost(self) -> bool:
        return self._handle is None

    def attach(self, handle: sdl.Handle) -> None:
        self._handle: sdl.Handle | None = handle
        self.instance_id = handle.get_instance_id()
        self._silent = {i: silent_reading(handle.get_axis(axis)) for i, axis, *_ in self._inputs}

    def is_same_model(self, handle: sdl.Handle) -> bool:
        return handle.get_guid() == self.stick.guid and handle.get_numaxes() == len(self.stick.axes)

    def read(self, raw: FloatArray, command: FloatArray) -> None:
        for i, axis, shape, limit in self._inputs:
            if self._handle is None:
                raw[i] = command[i] = 0.0
                continue
            raw[i] = reading = self._handle.get_axis(axis)
            if reading == self._silent[i]:
                command[i] = 0.0
            else:
                self._silent[i] = None
                command[i] = limit * shape(reading)

    def hear(self, event: pygame.event.Event) -> list[Notice]:
        if event.type == pygame.JOYDEVICEREMOVED:
            self._handle = None
            return [Lost(f"{self.stick.name} was unplugged. Plug it back in to go on.")]
        if event.type == pygame.JOYBUTTONDOWN and event.button in self._calibration.buttons:
            return [Pressed(self._calibration.buttons[event.button])]
        return []

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.stick.name,
            "guid": self.stick.guid,
            "axes": len(self.stick.axes),
            "buttons": len(self.stick.buttons),
            "inputs": [i for i, *_ in self._inputs],
            "calibrated": self._calibrated_inputs >= len(self._inputs),
            "calibration": self._calibration.model_dump(mode="json"),
        }
