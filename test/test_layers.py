"""The packages are stages, and each imports only from earlier ones."""

import ast
from pathlib import Path

import rectify_ros

STAGES = [
    *("parameters", "data", "certificate", "runtime", "logs", "identify", "synthesis"),
    *("design", "plants", "report", "nodes", "cli"),
]


def imported_stages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("rectify_ros."):
            yield node.module.split(".")[1]


def test_imports_run_one_way():
    root = Path(rectify_ros.__file__).parent
    assert {path.parent.name for path in root.glob("*/__init__.py")} == set(STAGES)
    for index, stage in enumerate(STAGES):
        forbidden = set(STAGES[index + 1 :]) | ({"identify"} if stage == "synthesis" else set())
        for path in (root / stage).rglob("*.py"):
            assert not forbidden & set(imported_stages(path)), path
