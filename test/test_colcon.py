"""`colcon test` runs pytest in the source folder, with the plugins of a sourced ROS."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
HOOKS = {
    # It imports each file by itself, so a skip escapes from the hook.
    "launch_testing": "import pytest\ndef pytest_pycollect_makemodule(): pytest.skip('no ROS')",
    # This hook is unknown to pytest once the first plugin is off.
    "launch_ros": "def pytest_launch_collect_makemodule(): pass",
}


def test_tests_are_found_beside_launch_testing_and_without_a_pythonpath_setting(tmp_path):
    for name, source in HOOKS.items():
        (tmp_path / f"{name}_hooks.py").write_text(source)
        (info := tmp_path / f"{name}_hooks-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}_hooks\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[pytest11]\n{name} = {name}_hooks\n")
    paths = os.pathsep.join(filter(None, (str(tmp_path), os.environ.get("PYTHONPATH"))))
    options = ["--collect-only", "-q", "-p", "no:cacheprovider", "-o", "pythonpath="]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options, "test/certificate/test_law.py"],
        cwd=ROOT,
        env={**os.environ, "PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "test_law.py::test_" in done.stdout, done.stdout + done.stderr


def test_rosdep_knows_of_the_bag_reader():
    needs = ElementTree.parse(ROOT / "package.xml").getroot().iter("exec_depend")
    assert "python3-rosbags-pip" in [entry.text for entry in needs]
