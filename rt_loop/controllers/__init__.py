"""The controllers. `catalogue` has them by `controller.model`."""
