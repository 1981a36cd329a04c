import json
from dataclasses import replace

import numpy as np
import pytest

from logs.analysis.adaptation import Adaptation
from logs.analysis.fit.result import Rival, Vafs
from logs.study.analysis.adaptation import group_adaptation
from logs.study.analysis.models import ParticipantModel, compare_twins
from rt_loop.estimate import Estimate
from rt_loop.scenario.schema import Pilot
from support.studies import write_study


def person(gain_ratio, shown, p=0.01):
    gain = Estimate(gain_ratio, 0.9 * gain_ratio, 1.1 * gain_ratio)
    return Adaptation(
        shown, "", p=p, gain_ratio=gain, lead_deg=Estimate(gain_ratio, -9, 9), trivial_change=0.06
    )


@pytest.mark.parametrize(
    ("people", "shown"),
    [
        ([person(ratio, True) for ratio in (1.6, 1.8, 2.1, 1.7)], True),
        ([person(ratio, None) for ratio in (1.25, 1.3, 1.2, 1.3, 1.22)], True),  # no one alone, but the group
        ([person(ratio, False) for ratio in np.linspace(1.02, 1.05, 30)], False),  # certain, but trivial
        ([person(ratio, True) for ratio in (2, 0.5, 1.9, 0.55)], None),  # a mean of 1 is no "they do not"
        ([person(ratio, None, p=None) for ratio in (1.6, 1.7, 1.65)], None),  # a failure that no one felt
        ([person(1.6, True), person(1.61, True), *[person(1, None, p=None)] * 3], None),
        ([person(1.6, True)], True),
        ([], None),
    ],
)
def test_the_group_adapts_if_its_mean_change_is_more_than_trivial(people, shown):
    study = write_study(set={"failures": [{"time_s": 30}]}, conditions=[{"name": "a"}])
    (group,) = group_adaptation(study, {f"P{n}": {"a": one} for n, one in enumerate(people)})
    assert group.shown is shown
    json.dumps(group.to_dict(), allow_nan=False)


def groups_of(people):
    study = write_study(set={"failures": [{"time_s": 30}]}, conditions=[{"name": "a"}])
    return group_adaptation(study, {f"P{n}": {"a": one} for n, one in enumerate(people)})


@pytest.mark.parametrize(("share", "shown"), [(0.05, None), (1.0, True)])
def test_a_group_that_only_tires_did_not_adapt_however_alike_its_members_are(share, shown):
    people = [
        replace(person(0.8 + 0.002 * n, None), failure_share=Estimate(share + 0.002 * n)) for n in range(12)
    ]
    (group,) = groups_of(people)
    assert (group.shown, group.drifts) == (shown, not shown)


def test_a_group_has_a_result_for_each_axis_with_its_direction():
    def two_axes(ratio):
        roll = replace(person(ratio, True), compensated=False)
        return replace(roll, axes={"pitch": person(1 + ratio / 100, False), "roll": roll})

    pitch, roll = groups_of([two_axes(ratio) for ratio in (0.5, 0.6, 0.55, 0.58)])
    assert [(one.axis, one.shown, one.compensated) for one in (pitch, roll)] == [
        ("pitch", False, None),
        ("roll", True, False),
    ]
    cells = pitch.cells("P0") | roll.cells("P0")
    assert [cells[f"adaptation_shown_a{axis}"] for axis in ("", "_pitch", "_roll")] == [True, False, True]


@pytest.mark.parametrize(
    ("adaptive", "wins"),
    [
        ([0.6, 0.62, 0.61, 0.63], True),
        ([0.4, 0.42, 0.41, 0.43], False),
        ([0.502, 0.5021, 0.5022, 0.502], None),  # certain, but too small to matter
        ([0.6, 0.4, 0.55, 0.47], None),
        ([0.6, 0.62, 0.61, None], None),  # it must not win by dropping the one on whom it diverged
    ],
)
def test_the_adaptive_model_beats_its_twin_only_by_a_test_on_everyone(adaptive, wins):
    def rivals(**vafs):
        return [Rival(name, {}, Pilot(), Vafs(), Vafs(vaf)) for name, vaf in vafs.items()]

    models = [
        ParticipantModel(f"P{n}", [], rivals=rivals(adaptive=vaf, frozen=0.5))
        for n, vaf in enumerate(adaptive)
    ]
    assert compare_twins(models, 0.05).adaptive_wins is wins
