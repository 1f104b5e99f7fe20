"""Plants that hide something from their log get a design that holds, or a refusal with a cause."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import hidden
from benchmarks.hidden_plants import random_hidden, record, sampled, true_decay
from rectify_ros import read_design, rectify, write_design
from rectify_ros.design.cautions import poor_fit
from rectify_ros.design.summary import describe
from rectify_ros.errors import NoDesignError, NotInformativeError


def joint(lag, inertias=(0.1,), seen=2):
    A = [[[0, 1, 0], [-2 / J, -0.2 / J, 1 / J], [0, 0, -1 / lag]] for J in inertias]
    return sampled(A, [[[0], [0], [1 / lag]]] * len(A), 0.01, seen)


def long(*values):
    return [pytest.param(value, marks=pytest.mark.long) for value in values]


@pytest.mark.parametrize("seed", [0, 3, 4, 6, *long(5, 8, 9, 11, 19, 22, 23, 25)])
def test_a_sample_of_the_benchmark_is_designed_and_stable(seed):
    counts = hidden.outcome(seed)
    assert "of those designed" in counts and not {"unstable", "false certificate"} & set(counts)


@pytest.mark.parametrize("seed", [176, *long(211, 241)])
def test_a_slow_hidden_state_under_sensor_noise_gets_no_certificate(seed):
    assert "validated" in hidden.outcome(seed)


def test_a_model_that_simulates_nothing_is_warned_of():
    design = rectify(hidden.draw(1746)[1])
    assert "model of mode 3 simulates held-out data hardly" in design.warnings[0]
    # A measurement that stood still has no fit, and must not hide that of the others.
    assert poor_fit(replace(design, fit={3: (*design.fit[3], None)})) == [design.warnings[0]]
    assert poor_fit(replace(design, fit={3: (None,)})) == []


@pytest.mark.long
def test_a_log_that_is_mostly_coloured_noise_gets_no_certificate():
    assert set(hidden.outcome(529)) & {"certified", "validated", "unstable"} == {"validated"}


@pytest.mark.parametrize("seed", [81, *long(359, 384, 531, 621)])
def test_a_noisy_closed_loop_log_gets_no_false_certificate(seed):
    assert "false certificate" not in hidden.outcome(seed, closed_loop=True)


@pytest.mark.parametrize("seed", range(4))
def test_sensor_noise_alone_leaves_the_certificate(seed):
    plant = sampled([[[-1]]], [[[5]]], 0.02, 1)
    design = rectify(record(plant, 1000, hold=10, noise=0.02, seed=seed))
    assert design.grade == "certified" and true_decay(plant, design)[1] <= design.decay


@pytest.mark.parametrize("period", [2, 5])
def test_a_held_sensor_sets_the_sample_time_and_gets_no_certificate(period):
    plant = replace(sampled([[[-1]]], [[[1]]], 0.05, 1), period=period)
    design = rectify(record(plant, 4000, hold=20, noise=1e-2))
    assert design.grade == "validated" and design.confidence is None
    assert (
        design.dt >= period * plant.dt - 1e-9
        and true_decay(plant, design)[1] <= design.decay + 0.01
    )
    assert f"only every {period} rows" in " ".join(design.notes)
    assert "in time with that sensor" in " ".join(design.warnings)


def test_a_held_sensor_in_a_log_too_short_to_show_its_period_is_refused():
    rng = np.random.default_rng(3)
    log = record(random_hidden(rng, "held sensor"), 40, 5, 10 ** rng.uniform(-4, -1), 3)
    with pytest.raises((NotInformativeError, NoDesignError), match="Record"):
        rectify(log, memory=0)


@pytest.mark.parametrize(
    ("plant", "hold", "noise", "options"),
    [
        (joint(0.015, [1.0]), 30, 1e-4, {"decay": 0.8}),
        (joint(0.009, [0.02]), 20, 1e-3, {}),
    ],
)
def test_the_edges_of_held_dither_show_a_lag_and_are_kept(plant, hold, noise, options):
    design = rectify(record(plant, 4000, hold, noise), delay=1, **options)
    assert design.modes[0].evidence.left_out == 0 and design.grade == "validated"
    # A validated decay is an estimate, so the loop is held to what was asked, where anything was.
    assert true_decay(plant, design)[1] <= options.get("decay", design.decay) + 0.01


def test_an_encoder_alone_flies_two_payloads_from_the_file(tmp_path):
    plant = joint(0.02, (0.1, 0.2), seen=1)
    write_design(tmp_path / "d.yaml", rectify(record(plant, hold=5, noise=1e-4)))
    design = read_design(tmp_path / "d.yaml")
    law, x = design.controller(), np.array([0.2, 0, 0])
    for q in np.repeat(np.random.default_rng(0).integers(2, size=30), 10):
        x = plant.A[q] @ x + plant.B[q] @ law.step(x[:1], q + 1)
    assert design.format == 2 and abs(x[0]) < 1e-4
    assert min(min(fit) for fit in design.fit.values()) > 90
    text = describe(design)
    assert "certif" not in text.lower() and "dwell time" in text and "held-out" in text


def test_the_horizon_of_the_fit_does_not_change_the_gains():
    log = record(joint(0.02), 1500, hold=5, noise=3e-3)
    whole, short = rectify(log, method="lmi"), rectify(log, method="lmi", fit_horizon=0.1)
    assert np.array_equal(whole.modes[0].F, short.modes[0].F)
    assert (whole.fit_horizon, short.fit_horizon) == (None, 0.1) and whole.fit != short.fit


def test_the_fit_is_that_of_unseen_data():
    log = record(joint(0.02), 1500, hold=5)
    changed = replace(log, u=np.where(log.t[:, None] > 10, 1.5 * log.u, log.u))
    worse, better = (rectify(each, method="lmi").fit[1] for each in (changed, log))
    assert max(worse) < 90 < min(better)


def test_memory_and_sample_time_are_as_asked():
    plant = joint(0.02)
    design = rectify(record(plant, hold=4), memory=3, decimate=2)
    assert (design.memory, design.dt) == (3, pytest.approx(0.02))
    assert true_decay(plant, design)[1] < 1


def piloted(dither):
    """The pilot's input stands in for the rate, so that a model without memory fits."""
    plant, rng, rows = joint(0.02, seen=1), np.random.default_rng(0), []
    x, before = np.zeros(3), 0.0
    for _ in range(2000):
        u = -5 * x[0] - 30 * (x[0] - before) + dither * rng.normal()
        rows.append([x[0], u])
        before, x = x[0], plant.A[0] @ x + plant.B[0][:, 0] * u + [0, rng.normal(), 0]
    return plant, replace(record(plant, 2000), x=np.array(rows)[:, :1], u=np.array(rows)[:, 1:])


def test_a_closed_loop_without_dither_is_refused():
    with pytest.raises(NotInformativeError, match="closed loop without dither"):
        rectify(piloted(0)[1])


@pytest.mark.parametrize("dither", [0.01, 3, *long(0.003, 0.03, 0.1, 0.3)])
def test_faint_dither_never_lets_the_pilot_pass_for_the_plant(dither):
    plant, log = piloted(dither)
    try:
        design = rectify(log)
    except (NotInformativeError, NoDesignError) as refusal:
        assert dither < 3 and "dither" in str(refusal)
    else:
        assert design.grade == "validated" and true_decay(plant, design)[1] < 1


def test_inputs_that_move_nothing_are_refused():
    log = record(joint(0.02, seen=1), hold=5)
    with pytest.raises((NotInformativeError, NoDesignError), match="dither"):
        rectify(replace(log, u=record(joint(0.02), seed=1).u))
