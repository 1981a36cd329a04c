import ast
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
QT = {"PySide6", "pyqtgraph"}


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("rt_loop", {"devices", "logs", "ui", "pygame", *QT}),
        ("devices", {"logs", "ui", *QT}),
        ("logs", {"devices", "ui", "pygame", *QT}),
        ("ui", {"pygame"}),
    ],
)
def test_a_package_imports_only_what_it_may(package, forbidden):
    for path in (PROJECT / package).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        assert not {module.partition(".")[0] for module in modules} & forbidden, path


def test_the_kernel_imports_no_equation():
    for path in (PROJECT / "rt_loop" / "kernel").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        ours = {
            node.module for node in nodes if isinstance(node, ast.ImportFrom) and "rt_loop" in node.module
        }
        assert all(module.startswith(("rt_loop.kernel.", "rt_loop.arrays")) for module in ours), path


def test_help_loads_nothing_heavy():
    code = "import sys, ui.cli; ui.cli.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "ui.commands.flying" in loaded.split()
    assert not {"numpy", "pydantic", "rich", *QT} & set(loaded.split())
