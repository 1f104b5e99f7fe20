"""The commands of the README and the tutorial work, and print what the pages show.

A `text` block shows what the block before it prints. `...` stands for whatever is left out.
"""

import ast
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from importlib import import_module
from io import StringIO
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import yaml

from rectify_ros.cli.main import build_parser, main

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
TOLERANCE = 0.1
"""A search ends at slightly other numbers with other versions of numpy and scipy."""


class Block(NamedTuple):
    language: str
    code: str
    shown: str

    @property
    def commands(self):
        lines = re.split(r"\n|&&", self.code.replace("\\\n", "")) if self.language == "sh" else []
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def blocks(page):
    found = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text())
    return [
        Block(language, code, after if kind == "text" else "")
        for (language, code), (kind, after) in zip(found, [*found[1:], ("", "")], strict=False)
        if language in ("sh", "python")
    ]


def commands(pages, *start):
    every = (words for page in pages for block in blocks(page) for words in block.commands)
    return [words for words in every if tuple(words[: len(start)]) == start]


def rectify(words):
    with redirect_stdout(StringIO()) as printed:
        assert main(words[1:]) == 0, words
    return printed.getvalue()


def assert_shown(shown, printed):
    """The page's lines must be printed in their order, with nearly the same numbers."""
    remaining = iter(printed.splitlines())
    for line in shown.splitlines():
        if line == "...":
            continue
        parts = (re.escape(part) for part in re.split(NUMBER, " ".join(line.split())))
        pattern = f"({NUMBER})".join(parts).replace(re.escape("..."), ".*")
        matches = (re.fullmatch(pattern, " ".join(actual.split())) for actual in remaining)
        match = next(filter(None, matches), None)
        assert match, f"the page shows\n{line}\nbut the output is\n{printed}"
        expected = [float(number) for number in re.findall(NUMBER, line)]
        assert list(map(float, match.groups())) == pytest.approx(expected, rel=TOLERANCE), match[0]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """Follow the steps that need no nodes. Return their folder, and each block with its output."""
    folder, steps = tmp_path_factory.mktemp("tutorial"), []
    for name in ("docs", "config"):
        (folder / name).symlink_to(ROOT / name)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for block in blocks(TUTORIAL):
            if block.language == "python":
                with redirect_stdout(StringIO()) as printed:
                    exec(block.code, {})
                steps.append((block, printed.getvalue()))
            elif all(words[0] == "rectify" for words in block.commands):
                steps.append((block, "".join(map(rectify, block.commands))))
    return folder, steps


def test_the_tutorial_shows_what_its_commands_print(tutorial):
    _, steps = tutorial
    assert len(steps) == 4
    for block, printed in steps:
        assert block.shown
        assert_shown(block.shown, printed)


@pytest.mark.parametrize("shown", ["gain 5", "decay 4", "gain 4\nmode 1"])
def test_a_page_with_other_words_or_numbers_would_fail(shown):
    with pytest.raises(AssertionError):
        assert_shown(shown, "mode 1\ngain 4\n")


@pytest.mark.long
def test_the_tutorials_design_flies_the_arm(tutorial, ros, monkeypatch):
    """The harness stands in for `export`, `kill` and `ros2 topic pub`."""
    pytest.importorskip("mujoco")
    from std_msgs.msg import Float64MultiArray

    from rectify_ros.nodes.processes import node_command, stop

    monkeypatch.chdir(tutorial[0])
    (flight,) = (block for block in blocks(TUTORIAL) if "--ros-args" in block.code)
    nodes = [
        ros.spawn(node_command(name.removeprefix("rectify_"), arguments), name)
        for name, _, *arguments, _ in flight.commands[1:]
    ]
    ros.wait(lambda: "saved" in ros.output(nodes[-1]), patience=180)
    assert_shown(flight.shown, ros.output(nodes[-1]))
    run = np.genfromtxt("flight/run.csv", delimiter=",", names=True)
    points = np.column_stack([run["r1"], run["r2"]])
    ends = np.flatnonzero(np.diff(points, axis=0, append=np.inf).any(axis=1))
    assert len(ends) == 5
    assert np.abs(np.column_stack([run["x1"], run["x2"]]) - points)[ends].max() < 0.1

    ((*_, topic, kind, message),) = commands([TUTORIAL], "ros2", "topic", "pub")
    assert kind == "std_msgs/msg/Float64MultiArray"
    point = Float64MultiArray(**yaml.safe_load(message))
    publisher = ros.node.create_publisher(Float64MultiArray, topic, 1)
    ros.wait(publisher.get_subscription_count)
    states = ros.listen(Float64MultiArray, "state")
    ros.tasks.append(lambda: publisher.publish(point))
    ros.wait(lambda: states and np.allclose(states[-1], point.data, atol=0.005))

    stop(nodes)
    rectify(commands([TUTORIAL], "rectify")[-1])
    assert "Recorded run" in Path("report.html").read_text()


@pytest.mark.long
@pytest.mark.ros
def test_the_readmes_demo_writes_the_report_that_it_names(tmp_path):
    """`make demo` without its installation."""
    pytest.importorskip("rclpy")
    pytest.importorskip("mujoco")
    ((*_, choice),) = commands([README], "make", "demo")
    program = "import sys; from rectify_ros.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "demo", choice.removeprefix("DEMO=")]
    subprocess.run([*command, "--out", str(tmp_path / "rectify_out")], cwd=ROOT, check=True)
    assert (tmp_path / re.search(r"open (\S+)", README.read_text())[1]).exists()


def test_the_other_commands_name_targets_files_and_options_that_exist():
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    assert {words[1] for words in commands(PAGES, "make")} <= set(targets)
    shared = (ROOT / "rectify_ros" / "nodes" / "launching.py").read_text()
    for _, _, _, name, *arguments in commands(PAGES, "ros2", "launch"):
        source = (ROOT / "launch" / name).read_text() + shared
        assert all(f'"{argument.partition(":=")[0]}"' in source for argument in arguments)
    for words in commands(PAGES, "rectify"):
        build_parser().parse_args(words[1:])


def test_the_quoted_symptoms_are_messages_of_the_code():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "rectify_ros").rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quotes = re.findall(r'(?m)^\| "(.*?)"', (ROOT / "docs" / "troubleshooting.md").read_text())
    assert quotes
    assert [part for quote in quotes for part in quote.split(" ... ") if part not in texts] == []


def test_the_architecture_page_names_functions_that_exist():
    named = re.findall(r"`(\S+)\.py: (\S+)`", (ROOT / "docs" / "architecture.md").read_text())
    assert named
    for path, name in named:
        module = path.replace("/", ".") if "/" in path else f"synthesis.nominal.{path}"
        assert callable(attrgetter(name)(import_module(f"rectify_ros.{module}")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
