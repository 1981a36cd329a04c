import numpy as np
import pytest

from logs.analysis.ceiling import ceiling
from logs.analysis.flights import open_flights
from logs.analysis.vaf import vaf
from support.analysed import flown_by_simulated_pilot
from support.simulated_pilot import SimulatedPilot

TASK = {"task_seed": 1, "failure_s": None}


@pytest.mark.parametrize(("runs", "method"), [(1, "remnant"), (4, "repeated runs")])
@pytest.mark.parametrize("remnant", [1.0, 4.0])
def test_the_ceiling_is_the_vaf_of_the_same_pilot_without_remnant(runs, method, remnant):
    opened = open_flights(
        [flown_by_simulated_pilot(SimulatedPilot(remnant=remnant), seed, **TASK) for seed in range(runs)]
    )
    truth = vaf(opened[0].flight["command_deg_s"], SimulatedPilot(remnant=0).fly(0, **TASK).stick)
    found = ceiling([(opened[0], opened[0].own)], opened)
    assert (found.method, found.vaf) == (method, pytest.approx(truth, abs=0.06))
    assert found.low <= truth <= found.high


def test_a_short_flight_has_no_ceiling():
    (analysed,) = open_flights([flown_by_simulated_pilot(SimulatedPilot(), 1, duration_s=8, **TASK)])
    assert ceiling([(analysed, np.ones(800, dtype=bool))], [analysed]) is None
