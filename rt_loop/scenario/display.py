"""The table `display`: what a person sees and holds. None of it enters the equations."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from rt_loop.settings import POSITIVE, Each, Number, Settings


class Display(Settings):
    # Without it, 14 for an angle in degrees. Any other output is scaled to its target.
    gain_px_per_deg: Annotated[Each, POSITIVE] | None = None
    # Of an attitude indicator: the degrees of bank that are drawn for one of roll.
    roll_gain: Annotated[Number, Field(gt=0, le=100)] = 1.0
    error_as_horizon: StrictBool = False  # on a compensatory display
    # From neutral to the stick's limit.
    mouse_travel_px: Annotated[Number, Field(ge=10, le=10_000)] = 180.0
    show_numbers: StrictBool = True
    show_clock: StrictBool = True
    photodiode: Literal["off", "stick", "marker"] = "off"
    photodiode_size_px: Annotated[Number, Field(ge=4, le=1000)] = 60.0
