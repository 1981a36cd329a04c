"""Python's collector of cycles, in the processes that are ours."""

import gc

NEW_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_less_often() -> None:
    """Searching again and again what SciPy has imported takes a tenth of a short command."""
    gc.set_threshold(NEW_OBJECTS_BETWEEN_COLLECTIONS)
