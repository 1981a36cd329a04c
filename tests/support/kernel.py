"""One block compiled and flown by itself, with no aircraft, controller or pilot."""

from dataclasses import dataclass

import numpy as np

from rt_loop.kernel.integrator import Integrator
from rt_loop.kernel.machine import Machine
from rt_loop.kernel.trace import Structure
from rt_loop.kernel.traced_block import checked_rates, memory_of


class OneBlock:
    """The block's `tick(given)` gives a row, and it may have `rates(time_s)` and `fastest_squared`."""

    def __init__(self, blocks, _options):
        self.block, self.integrator = blocks["block"], blocks["integrator"]

    def first_half(self, tick, given):
        return dict(enumerate(self.block.tick(given)))

    def second_half(self, tick):
        bound = getattr(self.block, "fastest_squared", 0.0)
        if self.integrator.measures:
            bound = self.integrator.probe(self.slopes_from(tick * self.integrator.tick_s))
        substeps = self.integrator.plan(bound + 0 * tick, 0.0, True)
        return {COLUMNS - 1: substeps}, substeps

    def substep(self, tick, number):
        if hasattr(self.block, "rates"):
            start_s = tick * self.integrator.tick_s + number * self.integrator.substep_s
            self.integrator.advance(self.slopes_from(start_s), self.integrator.length_s(number))

    def slopes_from(self, start_s):
        def slopes(states, since_s):
            memory = memory_of(self.block)
            with memory.at_stage(states.get(memory, {})):
                return {memory: checked_rates(self.block, start_s + since_s)}

        return slopes


COLUMNS = 64


@dataclass
class Run:
    blocks: dict
    rate_hz: float

    @property
    def numbers(self):
        return b"".join(block.declared.flat.tobytes() for block in self.blocks.values())

    @property
    def delays_ticks(self):
        return np.array(self.blocks["block"].declared.delays_s) * self.rate_hz

    def structure_for(self, lanes):
        return Structure(OneBlock, tuple((role, one.declared.layout) for role, one in self.blocks.items()), 0)


def fly_blocks(blocks, inputs, rate_hz=1.0, least_rad_s=None):
    """Ticks × columns × blocks, side by side on the same inputs. The last column has the sub-steps."""
    integrator, inputs = Integrator(rate_hz, least_rad_s), np.array(inputs, dtype=float)
    machine = Machine([Run({"block": block, "integrator": integrator}, rate_hz) for block in blocks])
    rows = np.zeros((len(inputs), COLUMNS * len(blocks)))
    machine.join(inputs, rows)
    return rows[: machine.fly(len(inputs))].reshape(-1, COLUMNS, len(blocks))
