"""The windows before and after a flight: launcher, calibration and debrief."""
