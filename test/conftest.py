import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Humble's pytest 6 has no `pythonpath` setting.
sys.path.insert(0, str(Path(__file__).parent))
sys.path.insert(0, str(Path(__file__).parents[1]))

import pytest


@pytest.fixture
def ros(tmp_path):
    """A ROS domain of the test's own, with a probe node in it."""
    pytest.importorskip("rclpy", reason="needs ROS 2: source it, or use `make test`")
    from ros_harness import running

    with running(tmp_path) as harness:
        yield harness


def pytest_collection_modifyitems(items):
    for item in items:
        if "ros" in item.fixturenames:
            item.add_marker(pytest.mark.ros)
