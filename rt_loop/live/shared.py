"""Memory shared between processes. It has no name in any file system, so no crash can leave it behind."""

import mmap
import os
import sys
import tempfile
import uuid


class SharedBlock:
    """`handle` opens the same block in a child process that has inherited `descriptors`."""

    def __init__(self, size_bytes: int, handle: str | None = None) -> None:
        self.descriptors: tuple[int, ...] = ()
        if sys.platform == "win32":
            self.handle = handle or f"pilotloop-{uuid.uuid4().hex}"
            self.buffer = mmap.mmap(-1, size_bytes, tagname=self.handle)
        else:
            descriptor = _anonymous_file(size_bytes) if handle is None else int(handle)
            self.handle, self.descriptors = str(descriptor), (descriptor,)
            self.buffer = mmap.mmap(descriptor, size_bytes)

    def close(self) -> None:
        """The memory itself goes with the last array that looks at it."""
        for descriptor in self.descriptors:
            os.close(descriptor)
        self.descriptors = ()


def _anonymous_file(size_bytes: int) -> int:
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("pilotloop")
    else:
        with tempfile.TemporaryFile() as file:
            descriptor = os.dup(file.fileno())
    os.ftruncate(descriptor, size_bytes)
    return descriptor
