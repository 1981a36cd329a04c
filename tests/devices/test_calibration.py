import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.calibration import (
    AxisCalibration,
    Calibration,
    calibration_path,
    load_calibration,
    save_calibration,
)
from rt_loop.errors import InputError, PilotloopError


@given(
    rest=st.floats(-0.3, 0.3),
    end=st.floats(0.5, 1),
    direction=st.sampled_from([1, -1]),
    dead_zone=st.floats(0, 0.5),
    curve=st.floats(0, 1),
)
def test_shaping_is_monotonic_and_exact_at_rest_and_both_ends(rest, end, direction, dead_zone, curve):
    ends = {"positive_end": direction * end, "negative_end": direction * -0.9}
    axis = AxisCalibration(axis=0, rest=rest, dead_zone=dead_zone, curve=curve, **ends)
    assert [axis.shape(reading) for reading in (rest, *ends.values())] == [0, 1, -1]
    shaped = [axis.shape(direction * step / 200) for step in range(-200, 201)]
    assert shaped == sorted(shaped)
    assert (shaped[0], shaped[-1]) == (-1, 1)


def test_the_command_starts_from_zero_at_the_edge_of_the_dead_zone():
    axis = AxisCalibration(axis=0, positive_end=1, negative_end=-0.5, dead_zone=0.2)
    assert [axis.shape(x) for x in (0.2, 0.208, 0.6, -0.1, -0.3)] == pytest.approx([0, 0.01, 0.5, 0, -0.5])


def test_the_full_curve_is_cubic():
    calibration = Calibration(inputs=[AxisCalibration(axis=0, positive_end=1)]).with_response(0, 1)
    assert calibration.inputs[0].shape(0.5) == 0.125


def test_further_inputs_take_the_free_axes():
    assert [each.axis for each in Calibration().for_inputs(4).inputs] == [1, 0, 2, 3]
    saved = Calibration(inputs=[AxisCalibration(axis=0)])
    assert [each.axis for each in saved.for_inputs(3).inputs] == [0, 1, 2]


def test_saving_round_trips_and_keeps_the_previous_file():
    first = Calibration(name="Knüppel", inputs=[AxisCalibration(axis=3, rest=0.1)], buttons={4: "stop"})
    assert load_calibration("abc") is None
    path = save_calibration("abc", first)
    assert load_calibration("abc") == first
    content = path.read_bytes()
    save_calibration("abc", first.with_response(curve=0.5))
    assert load_calibration("abc").inputs[0].curve == 0.5
    assert path.with_suffix(".previous").read_bytes() == content
    assert len(list(path.parent.iterdir())) == 2


def document(**fields):
    return json.dumps({"format_version": 1, **fields}).encode()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not valid JSON"),
        (b"\x80\x81\x82", "not valid JSON"),
        (b"[]", "no format_version"),
        (document(format_version=2), "newer pilotloop"),
        (document(inputs=[{"axis": 1, "rest": float("nan")}]), "inputs.0.rest"),
        (document(inputs=[{"axis": 1, "rest": 1}]), "rest must lie between"),
        (document(inputs=[{"axis": 1, "deadzone": 0}]), "deadzone"),
        (document(inputs=[{"axis": 1}, {"axis": 1}]), "same axis"),
        (document(buttons={"2": "eject"}), "buttons.2"),
    ],
)
def test_a_damaged_file_is_named_with_the_cause_and_the_remedy(content, words):
    save_calibration("abc", Calibration()).write_bytes(content)
    with pytest.raises(InputError, match=rf"abc\.json.*{words}.*pilotloop calibrate"):
        load_calibration("abc")


def test_an_unwritable_folder_is_reported():
    calibration_path("abc").parents[1].touch()
    with pytest.raises(PilotloopError, match="PILOTLOOP_CONFIG_DIR"):
        save_calibration("abc", Calibration())
