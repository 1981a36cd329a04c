"""The loop that a pilot flies, for small signals, with the adaptive gains held as they stood in a flight."""

from dataclasses import dataclass

import numpy as np

from rt_loop.controllers.linearised import exact_law, linear_loop, through_sensors
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.sampled.probe import ExactLaw
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.result import Flight
from rt_loop.linear.exact_loop import ExactLoop
from rt_loop.linear.state_space import LinearSystem
from rt_loop.signals import first_tick_at
from rt_loop.user_code import blaming_the_user


@dataclass(frozen=True)
class FrozenLoop:
    """In display units, with the elevator's limits and the stick's transport delay left out.

    A digital law or the sensors' delay is exact only in `axes`. The other systems have a stand-in for it.
    """

    closed: LinearSystem  # from the command to the output
    to_elevator: LinearSystem  # from the command to the commanded deflection u_c
    # Cut at the elevator's input: from there to −u_c, so that 1 + L is the return difference.
    opened: LinearSystem
    # Cut there too: from the command and the elevator's input to the output and u_c.
    cut: LinearSystem
    aircraft: LinearSystem  # from the delivered deflection to the output
    axes: list[ExactLoop]  # one for each input, with the loops of the others closed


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
        law = exact_law(controller, nominal, gains, tick / scenario.rate_hz)
    linear = linear_loop(
        through_sensors(law.stand_in, nominal), aircraft, nominal.phases.sensed, nominal.elevator_rad_s
    )
    command, deflection, output = plant.command_scale, plant.input_scale, plant.output_scale
    return FrozenLoop(
        linear.closed.scaled(command, output),
        linear.to_elevator.scaled(command, deflection),
        linear.opened.scaled(deflection, deflection),
        linear.cut.scaled(np.append(command, deflection), np.append(output, deflection)),
        aircraft.scaled(deflection, output),
        [_one_axis(law, aircraft, nominal, axis) for axis in range(plant.m)],
    )


def _one_axis(law: ExactLaw, aircraft: LinearSystem, nominal: Nominal, axis: int) -> ExactLoop:
    plant, moving = nominal.plant, law.between_samples
    lag_rad_s, filter_rad_s = nominal.elevator_rad_s, nominal.sensor_filter_rad_s
    sizes = [len(aircraft.A), len(moving.A), plant.m * bool(lag_rad_s), plant.n * bool(filter_rad_s)]
    size, chosen = sum(sizes), np.eye(plant.m)[:, [axis]]
    z, x_c, lag, x_s, w, stick, cut = np.split(np.eye(size + plant.n + 2), np.cumsum([*sizes, plant.n, 1]))
    x_p, command = nominal.phases.sensed @ z, chosen @ stick / plant.command_scale[axis]
    u_c = moving.C @ x_c + moving.D[:, : -plant.m] @ np.vstack([w, command])  # δ never reaches it directly
    given = np.where(chosen, cut, u_c)
    delta = lag if lag_rad_s else given
    seen = np.vstack([w, command, delta])
    rates = [
        aircraft.A @ z + aircraft.B @ delta,
        moving.A @ x_c + moving.B @ seen,
        lag_rad_s * (given[: len(lag)] - lag),
        filter_rad_s * (x_p[: len(x_s)] - x_s),
    ]
    output = (aircraft.C @ z + aircraft.D @ delta)[axis] * plant.output_scale[axis]
    return ExactLoop(
        rates=np.vstack(rates),
        outputs=np.array([output, delta[axis] * plant.input_scale[axis], u_c[axis]]),
        sensed=(x_s if filter_rad_s else x_p)[:, :size],
        delay_s=nominal.sensor_delay_s,
        jump=np.vstack([z, law.jump @ np.vstack([x_c, seen]), lag, x_s]),
        period_s=law.period_s,
    ).trimmed()
