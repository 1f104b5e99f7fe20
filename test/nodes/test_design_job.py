"""The designer's tries, without ROS."""

from pathlib import Path

import pytest

from rectify_ros.certificate.file import parse_design
from rectify_ros.design import model_ranking
from rectify_ros.nodes.design_job import run
from rectify_ros.nodes.solver_process import Job

ARM = (Path(__file__).parents[2] / "docs" / "arm.csv").read_text().splitlines(keepends=True)
OPTIONS = {"attempt": 1, "setpoint": [0.5, 0.8]}


def recording(rows):
    return "".join([ARM[0].replace("shoulder,elbow,tau1,tau2", "x1,x2,u1,u2"), *ARM[1 : rows + 1]])


def test_no_gains_are_sought_for_a_model_that_has_too_few_steps_to_be_offered(monkeypatch):
    monkeypatch.setattr(model_ranking, "validated_design", lambda _: pytest.fail("gains sought"))
    outcome = run(Job(recording(300), OPTIONS, {1: 200, 2: 99}))
    assert not outcome.design and outcome.wanted >= 100
    assert outcome.message.startswith("99 steps of a mode are too few")


@pytest.mark.parametrize(("rows", "counted"), [(400, {}), (2400, {1: 1200, 2: 1199})])
def test_a_design_is_made_on_request_or_with_enough_steps(rows, counted):
    outcome = run(Job(recording(rows), OPTIONS, counted))
    assert parse_design(outcome.design).grade == "validated" and not outcome.wanted
