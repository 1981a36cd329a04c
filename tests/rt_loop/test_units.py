from rt_loop import load_scenario
from rt_loop.scenario.units import Units, display_units, unit_of


def test_units_are_those_of_the_plants_own_signals():
    assert display_units(load_scenario("default")) == Units()
    names = {"states": ["q_rad_s", "theta_rad", "p_deg_s", "roll_deg"], "inputs": ["de_rad", "da_rad"]}
    names["short_period_states"] = ["q_rad_s", "p_deg_s"]
    mixed = load_scenario("two-input", {"aircraft": names})
    assert display_units(mixed, 0) == Units("theta", "rad", "rad/s", "deg/s", "rad", "rad/s")
    assert display_units(mixed) == Units("output", "", "", "deg/s", "rad", "rad/s")
    assert [unit_of(name) for name in ("a_m_s2", "state_1", "mass")] == ["m/s²", "", ""]
