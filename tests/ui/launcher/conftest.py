from support.windows import cockpit, until

__all__ = ["cockpit", "until"]
