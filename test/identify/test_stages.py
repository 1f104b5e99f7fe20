"""The packages of `identify` are stages, and each imports only from earlier ones."""

import re
from pathlib import Path

from rectify_ros import identify

STAGES = ["regression", *re.findall(r"^\d\. `(\w+)`", identify.__doc__, re.MULTILINE)]


def test_a_log_passes_through_the_stages_in_the_order_that_is_listed():
    root = Path(identify.__file__).parent
    assert {path.parent.name for path in root.glob("*/__init__.py")} == set(STAGES)
    for index, stage in enumerate(STAGES):
        for path in (root / stage).glob("*.py"):
            used = re.findall(r"from rectify_ros\.identify\.(\w+)", path.read_text())
            assert set(used) <= set(STAGES[: index + 1]), path
