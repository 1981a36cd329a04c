"""A JSBSim aircraft as controllers and pilots are designed on it: four linear states, named as the 747's."""

from functools import cached_property

import numpy as np

from rt_loop.aircraft.jsbsim.airframe import Condition
from rt_loop.aircraft.jsbsim.survey import Survey, survey
from rt_loop.aircraft.keys import JSBSIM_DEFAULTS, PlantKeys
from rt_loop.aircraft.plant import Plant, build_plant
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError
from rt_loop.linear import is_stable
from rt_loop.matrix_equations import riccati


class JsbsimPlant(Plant):
    """JSBSim is needed only once a matrix is read, so a recording can be shown without it."""

    condition: Condition
    is_designed_on_paper: bool

    def __init__(self, settings: PlantKeys) -> None:
        allowed = {"model", "linear_range_deg", *JSBSIM_DEFAULTS}
        if others := sorted(settings.model_dump(exclude_defaults=True).keys() - allowed):
            raise InputError(f"aircraft.{others[0]} cannot be given for one of JSBSim's aircraft; remove it")
        vars(self).update(
            {name: value for name, value in vars(_paper()).items() if name not in ("A_p", "A_n", "B_p")},
            linear_range=settings.linear_range_deg,
            condition=Condition(*(getattr(settings, key) for key in Condition._fields)),
            is_designed_on_paper=settings.designed_on == "paper",
        )

    def __repr__(self) -> str:
        return f"<{self.condition}>"

    @cached_property
    def survey(self) -> Survey:
        return survey(self.condition)

    @property
    def A_p(self) -> FloatArray:  # type: ignore[override]
        return self.survey.A

    @property
    def B_flown(self) -> FloatArray:
        return self.survey.B

    @property
    def B_p(self) -> FloatArray:  # type: ignore[override]
        return _paper().B_p if self.is_designed_on_paper else self.survey.B

    @cached_property
    def A_n(self) -> FloatArray:  # type: ignore[override]
        """A reference model must be stable, so an unstable mode is mirrored, with the least feedback."""
        if self.is_designed_on_paper:
            return _paper().A_n
        A, B = self.survey.A, self.survey.B
        return A if is_stable(A) else A - B @ B.T @ riccati(A, B, np.zeros_like(A), np.eye(1))


def _paper() -> Plant:
    return build_plant(PlantKeys())
