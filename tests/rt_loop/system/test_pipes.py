import subprocess
import sys

CHILD = """
import os, threading
from rt_loop.system.children import on_end_of_input

ended = threading.Event()
on_end_of_input(ended.set)
print(os.read(0, 1), ended.is_set(), flush=True)
print(ended.wait(60))
"""


def test_a_child_watches_its_parent_and_leaves_standard_input_free():
    """On Windows a library that looks at a busy standard input hangs. Here reading it would."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CHILD], **pipes) as child:
        assert child.stdout.readline() == "b'' False\n"
        assert child.communicate()[0] == "True\n"
