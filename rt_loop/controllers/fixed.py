"""Fixed gains, u_c = −L_x x_p + L_r y_h. With its defaults the stick moves the elevator directly."""

import numpy as np

from rt_loop.controllers.base import Applied, Controller, Measured
from rt_loop.controllers.nominal import Nominal
from rt_loop.kernel.block import sparse
from rt_loop.signals import Signal


class Fixed(Controller):
    name = "fixed"

    def __init__(self, keys: Controller.Keys, nominal: Nominal) -> None:
        self.L_x, self.L_r = sparse(nominal.L_x), nominal.L_r
        self.feedback_rad_s = float(np.linalg.norm(nominal.L_x, 2)) * nominal.B_norm + nominal.fastest_rad_s

    def control(self, seen: Measured) -> Signal:
        return self.L_r @ seen.command - self.L_x @ seen.x_p

    def fastest_squared(self, seen: Applied) -> Signal:
        return 2 * self.feedback_rad_s**2
