"""The child's half of support.virtual_stick. Python runs it at start-up; it acts once pygame is imported."""

import importlib.util
import os
import sys


class PatchOnImport:
    def find_spec(self, name, path=None, target=None):
        if name != "pygame":
            return None
        sys.meta_path.remove(self)
        spec = importlib.util.find_spec(name)
        execute = spec.loader.exec_module

        def execute_and_patch(module):
            execute(module)
            from virtual_ports import patch

            patch(module, os.environ["VIRTUAL_STICKS"])

        spec.loader.exec_module = execute_and_patch
        return spec


if "VIRTUAL_STICKS" in os.environ:
    sys.meta_path.insert(0, PatchOnImport())
