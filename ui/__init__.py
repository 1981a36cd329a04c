"""The command line and the windows. Nothing in this package is public Python interface."""
