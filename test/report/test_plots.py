from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from rectify_ros.report.plots import MAX_STEPS, run_figure, save_run_plot, shown_steps
from rectify_ros.report.trace import recorded_trace


def test_the_figure_shows_the_norm_v_and_one_shade_a_stretch(design, regulate):
    run = regulate(design, steps=30)
    upper, lower = run_figure(design, recorded_trace(design, run)).axes
    np.testing.assert_allclose(upper.lines[0].get_ydata()[1:9], np.linalg.norm(run.x[:8], axis=1))
    assert lower.lines[0].get_ydata()[1] == pytest.approx(design.lyapunov(run.x[0]))
    assert len(lower.collections[0].get_paths()) == 10


def test_of_a_long_run_the_disturbance_is_shown(design, regulate):
    shown = shown_steps(recorded_trace(design, regulate(design, steps=2000, kick=1000)))
    assert shown.start < 1000 < shown.stop == shown.start + MAX_STEPS


def test_a_long_run_with_few_switches_is_shown_whole(design, regulate):
    run = regulate(design, steps=2000)
    assert shown_steps(recorded_trace(design, replace(run, mode=1 + 0 * run.mode))) == slice(
        0, 2000
    )


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1.0, 0.0, 1e300])
def test_any_run_gives_a_picture(tmp_path, design, regulate, scale):
    run = regulate(design)
    save_run_plot(tmp_path / "run.png", design, replace(run, x=scale * run.x))
    assert imread(tmp_path / "run.png")[..., :3].std() > 0.05
