"""JSBSim's nonlinear aircraft, from the extra `jsbsim`. docs/jsbsim.md describes how they are flown."""
