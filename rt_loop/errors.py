"""The failures that a user is told about in one message, without a traceback."""


class PilotloopError(Exception):
    """A run or a check failed. The command line exits with 1."""

    exit_code = 1


class InputError(PilotloopError, ValueError):
    """A scenario, file or argument cannot be used. The command line exits with 2."""

    exit_code = 2


class PluginMissing(InputError):
    """A scenario names a controller or pilot that is neither built in nor registered."""
