"""The loop that a pilot flies, for small signals, with the adaptive gains held as they stood in a flight."""

from dataclasses import dataclass

import numpy as np

from rt_loop.controllers.linearised import linear_law, linear_loop, through_sensors
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.result import Flight
from rt_loop.linear.state_space import LinearSystem
from rt_loop.signals import first_tick_at
from rt_loop.user_code import blaming_the_user


@dataclass(frozen=True)
class FrozenLoop:
    """In display units, with the elevator's limits and the stick's transport delay left out."""

    closed: LinearSystem  # from the command to the output
    to_elevator: LinearSystem  # from the command to the commanded deflection u_c
    # Cut at the elevator's input: from there to −u_c, so that 1 + L is the return difference.
    opened: LinearSystem
    # Cut there too: from the command and the elevator's input to the output and u_c.
    cut: LinearSystem
    aircraft: LinearSystem  # from the delivered deflection to the output


def frozen_loop(flight: Flight, time_s: float) -> FrozenLoop:
    """At the tick of `time_s`, or at the last. A failure that is due at `time_s` has happened.

    Raises `InputError` for a controller that no linear law describes.
    """
    scenario = flight.scenario_as_flown
    designed, tick = closed_loop(scenario), min(first_tick_at(time_s, scenario.rate_hz), flight.ticks - 1)
    controller, nominal, plant = designed.blocks["controller"], designed.nominal, designed.nominal.plant
    declared = controller.declared
    gains = {
        name: np.reshape(
            [flight[column][tick] for column in declared.layout.columns[name]], declared.numbers[name].shape
        )
        for name in declared.layout.slow_gains
    }
    whole, effectiveness = (
        nominal.phases.at(tick),
        np.array([flight[axis.effectiveness][tick] for axis in flight.axes]),
    )
    aircraft = LinearSystem(whole.A, whole.B * effectiveness, whole.C, whole.D * effectiveness)
    with blaming_the_user():
        law = linear_law(controller, nominal, gains, tick / scenario.rate_hz)
    linear = linear_loop(
        through_sensors(law, nominal, 6), aircraft, nominal.phases.sensed, nominal.elevator_rad_s
    )
    command, deflection, output = plant.command_scale, plant.input_scale, plant.output_scale
    return FrozenLoop(
        linear.closed.scaled(command, output),
        linear.to_elevator.scaled(command, deflection),
        linear.opened.scaled(deflection, deflection),
        linear.cut.scaled(np.append(command, deflection), np.append(output, deflection)),
        aircraft.scaled(deflection, output),
    )
