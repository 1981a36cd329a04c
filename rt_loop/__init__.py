"""The aircraft, its adaptive controller, the pilot models, and the loop that steps them."""
