"""The aircraft, or any other plant that is flown."""
