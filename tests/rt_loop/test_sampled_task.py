import numpy as np
import pytest

from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario


def task(**keys):
    return load_scenario({"task": {"sample_rate_hz": 2, "target_samples_deg": [1, 3, -1, 0], **keys}}).task


def target(task, *times_s):
    return task.target(1, 60)(np.array(times_s, dtype=float))[:, 0].tolist()


def test_samples_are_joined_by_lines_and_the_last_is_held():
    assert target(task(), 0, 0.25, 0.5, 1, 1.5, 50) == [1, 2, 3, -1, 0, 0]
    assert task(disturbance_samples_deg_s="4 6").disturbance(2)(np.array([0.25])).tolist() == [[5, 5]]


def test_a_period_repeats_whether_or_not_the_samples_run_past_it():
    times_s = (1.75, 2, 2.5, 41, 41.75)
    assert target(task(period_s=2), *times_s) == [0.5, 1, 3, -1, 0.5]
    assert target(task(period_s=2, target_samples_deg="1 3 -1 0 1 3"), *times_s) == [0.5, 1, 3, -1, 0.5]


def test_a_run_in_starts_from_zero_and_leads_into_the_first_sample():
    assert target(task(period_s=2).with_run_in(10), 0, 8.5, 9, 10, 10.5) == [0, 3, -1, 1, 3]
    assert target(task().with_run_in(10), 0, 8.5, 10, 10.5) == [0, 1, 1, 3]


@pytest.mark.parametrize("samples", ["target.csv", "1 nan", [1, "x"], 3, [[1, 2]]])
def test_samples_that_are_not_numbers_are_refused(samples):
    with pytest.raises(InputError, match=r"task.target_samples_deg.*--task FILE"):
        task(target_samples_deg=samples)


def test_each_axis_may_have_its_own_samples():
    table = {
        "aircraft": {"transfer_function": ["1/s", "2/s"]},
        "task": {"target_samples_deg": [[1, 2], "5 7"]},
    }
    assert load_scenario(table).task.target(2, 60)(np.array([0.005])).tolist() == [[1.5, 6]]
    with pytest.raises(
        InputError, match="disturbance_samples_deg_s has samples for 3 axes, and the aircraft has 2"
    ):
        load_scenario(table, {"task.disturbance_samples_deg_s": ["1", "2", "3"]})
