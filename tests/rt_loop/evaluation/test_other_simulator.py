"""The simulator of benchmarks/verdicts.py shares no code with pilotloop, and flies the same aircraft."""

import pytest

from support.peers import verdicts


@pytest.mark.slow
@pytest.mark.parametrize("controller", verdicts.CONTROLLERS)
def test_the_same_stick_gives_the_same_pitch_in_both_simulators(controller):
    person = verdicts.Person(0.25, 0.1, 11.0, 0.4, 0.05, 0.3, 0.2, 0.1, 4.0)
    flight, apart_deg = verdicts.replayed(person, verdicts.Habit(0.3, 1.5, 1.2), controller, task_seed=1)
    assert flight["pitch_deg"].std() > 0.3
    assert apart_deg < 1e-3  # docs/model.md gives 0.0007 deg as our own accuracy at this rate
