"""The pilot models, by `pilot.model`. A new one is a file with `parts` and `step`, and a line here."""

from dataclasses import dataclass, field
from types import ModuleType

from rt_loop.errors import InputError
from rt_loop.pilots import adaptive, mcruer
from rt_loop.scenario.messages import suggest
from rt_loop.scenario.schema import Scenario


@dataclass(frozen=True)
class PilotModel:
    equations: ModuleType
    keys: tuple[str, ...]  # the keys of [pilot] that shape its command, beside those of the limb and remnant
    fixed: dict[str, float] = field(default_factory=dict)  # keys that it overrules
    instead_of_zero: dict[str, float] = field(default_factory=dict)  # parts that it cannot do without


_DESIGN = ("lqr_q", "lqr_r")
_RATES = ("gamma_2", "gamma_3", "gamma_phi1", "gamma_phi2")
_LEARNING = (*_RATES, "q2", "nodes", "projection_margin")
_BOUNDS = ("lambda_2_bounds", "lambda_3_bounds", "phi1_bounds", "phi2_bounds")

PILOTS = {
    "adaptive": PilotModel(adaptive, ("delay_s", *_DESIGN, *_LEARNING, *_BOUNDS)),
    "frozen": PilotModel(adaptive, ("delay_s", *_DESIGN), fixed=dict.fromkeys(_RATES, 0.0)),
    "delay-free": PilotModel(adaptive, (*_DESIGN, *_LEARNING, *_BOUNDS), fixed={"delay_s": 0.0}),
    # A pure lead has no meaning on a target that steps; 0.02 s costs 2° at a crossover of 2 rad/s.
    "crossover": PilotModel(mcruer, ("delay_s", "crossover_rad_s", "lead_s"), fixed={"lag_s": 0.02}),
    "precision": PilotModel(
        mcruer,
        ("delay_s", "crossover_rad_s", "lead_s", "lag_s"),
        instead_of_zero={"neuromuscular_rad_s": 10.0},
    ),
}


def with_pilot_resolved(scenario: Scenario) -> Scenario:
    """The scenario with the [pilot] values that its model really flies."""
    pilot = scenario.pilot
    if pilot.model not in PILOTS:
        raise InputError(f"pilot.model {pilot.model!r:.40} is not known; {suggest(pilot.model, PILOTS)}")
    model = PILOTS[pilot.model]
    needed = {key: value for key, value in model.instead_of_zero.items() if not getattr(pilot, key)}
    return scenario.model_copy(update={"pilot": pilot.model_copy(update=model.fixed | needed)})
