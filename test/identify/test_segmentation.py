from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from lagged_plants import fly_mass

from benchmarks.segmentation import matching
from benchmarks.segmentation_logs import DIFFERENCES, flown, random_family, single, stays
from rectify_ros import InputError, NotInformativeError, rectify
from rectify_ros.identify.segmentation.search import segment
from rectify_ros.identify.segmentation.seeds import block_offsets
from rectify_ros.identify.segmentation.viterbi import regrets


def family_log(modes, difference="A and B", closed=False, noise=0.05, rows=900):
    rng = np.random.default_rng(3)
    family = random_family(rng, modes, 3, difference, closed)
    return flown(rng, family, stays(rng, rows, modes, 40), noise)


def test_regrets_are_those_of_trying_every_sequence():
    costs = np.random.default_rng(0).uniform(0, 3, (7, 3))
    best = np.full(costs.shape, np.inf)
    for path in product(range(3), repeat=7):
        total = costs[range(7), path].sum() + 1.5 * np.count_nonzero(np.diff(path))
        best[range(7), path] = np.minimum(best[range(7), path], total)
    np.testing.assert_allclose(regrets(costs, 1.5), best - best.min(), atol=1e-12)
    long = np.tile(costs, (100, 1))
    np.testing.assert_allclose(regrets(long, 1.5), regrets(long, 1.5, exact=True), atol=1e-9)


@pytest.mark.parametrize(
    ("difference", "closed"), list(zip(DIFFERENCES, [True, False] * 2, strict=True))
)
def test_three_modes_are_found_and_numbered_by_first_appearance(difference, closed):
    log = family_log(3, difference, closed)
    found = segment(log)
    assert found.count == 3 and list(dict.fromkeys(found.labels.tolist())) == [1, 2, 3]
    pairs, right = matching(found.labels, log.mode)
    wrong = (np.vectorize(pairs.get)(found.labels) != log.mode)[:-1]
    assert right > 98.5 and not (wrong & ~found.doubtful[:-1]).any()


def test_exact_data_leaves_no_row_wrong_or_in_doubt():
    log = family_log(2, noise=0)
    found = segment(log)
    assert matching(found.labels, log.mode)[1] == 100 and not found.doubtful.any()


def test_a_mode_in_one_short_stretch_is_found():
    rng, mode = np.random.default_rng(0), np.zeros(1500, dtype=np.int64)
    mode[700:745] = 1
    found = segment(flown(rng, random_family(rng, 2, 4, "B"), mode, 0.05))
    assert np.sum(found.labels != mode + 1) <= 2


def test_exact_modes_that_differ_in_few_directions_stay_apart():
    rng = np.random.default_rng(0)
    for _ in range(3):
        log = flown(rng, random_family(rng, 4, 7, "B"), np.arange(600) // 50 % 4, 0)
        found = segment(log)
        assert matching(found.labels, log.mode)[1] == 100 and not found.doubtful.any()


@pytest.mark.parametrize("start", [50, 100], ids=["within a stay", "at a switch"])
def test_a_mode_too_brief_to_model_forfeits_the_certificate(start):
    rng, mode = np.random.default_rng(0), np.arange(400) // 100 % 2
    mode[start : start + 2] = 2
    design = rectify(flown(rng, random_family(rng, 3, 2), mode, 0), mode="auto", method="lmi")
    assert len(design.modes) == 2 and design.grade == "validated"
    assert "2 of its steps fit none" in " ".join(design.warnings)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("difference", "words"), [("A", "modes 1 and 2 differ by less"), ("offset", "near rest too")]
)
def test_the_design_says_whether_a_switch_shows_near_rest(difference, words, noise):
    rng = np.random.default_rng(0)
    log = flown(rng, random_family(rng, 2, 2, difference), np.arange(400) // 50 % 2, noise)
    assert words in rectify(log, mode="auto", method="lmi", setpoint=[0, 0]).notes[1]


def test_many_offsets_are_found_although_past_samples_could_hide_them():
    rng = np.random.default_rng(1)
    log = flown(rng, random_family(rng, 6, 4, "offset"), np.arange(1200) // 50 % 6, 0.001)
    assert segment(log).count == 6


def test_offsets_show_although_the_pilot_trims_them_out():
    rng, load = np.random.default_rng(0), np.tile([1.0, -1.0], 5)[:, None, None]
    u = load + 0.1 * rng.standard_normal((10, 40, 1))
    offsets = block_offsets(u, u - load, np.ones_like(u))
    np.testing.assert_allclose(offsets, -load[:, 0], atol=1e-4)


@pytest.mark.long
def test_no_stretch_of_a_quadrotor_under_slow_dither_vouches_for_itself():
    pytest.importorskip("rotorpy")
    from benchmarks.robots import recorded
    from benchmarks.robots_simulated import Quadrotor

    log = recorded(Quadrotor(0.03), 2)
    found = segment(log)
    assert found.count == 3 and not ((found.labels != log.mode) & ~found.doubtful)[:-1].any()


def test_modes_of_a_plant_with_memory_and_the_rows_around_their_switches():
    log = fly_mass(noise=1e-4)
    found = segment(log)
    assert found.count == 2 and matching(found.labels, log.mode)[1] > 98.5
    kept = found.applied(log)
    assert all((log.mode[kept.transitions(q).rows] == q).all() for q in (1, 2))
    assert f"{found.doubtful.sum()} rows" in found.notes[1] and found.doubtful.mean() < 0.08


@pytest.mark.parametrize("kind", ["cubic", "friction", "kicks", "changing noise", "coloured noise"])
def test_a_plant_with_flaws_has_one_mode(kind):
    assert segment(single(np.random.default_rng(1), kind, 1200)).count == 1


def test_a_vibration_that_changes_its_pitch_is_no_mode():
    k = np.arange(1200)
    log = single(np.random.default_rng(1), "linear", len(k))
    shaking = 0.02 * np.sin(np.where(k < 600, 0.9, 2.0) * k)
    assert segment(replace(log, x=log.x[:, :1] + shaking[:, None], state_names=("y",))).count == 1


def test_a_long_log_is_searched_in_part_and_labelled_in_full():
    log = family_log(2, rows=4000)
    assert matching(segment(log, searched=800).labels, log.mode)[1] > 99.5


def test_the_number_of_modes_may_be_given():
    log = family_log(3, rows=400)
    assert [segment(log, count).count for count in (1, 2, 3)] == [1, 2, 3]


def test_what_cannot_be_done_is_named():
    log = family_log(2, noise=0, rows=300)
    with pytest.raises(InputError, match="from 1 to 12"):
        segment(log, 0)
    with pytest.raises(NotInformativeError, match="does not hold 4 modes"):
        segment(log, 4)
    with pytest.raises(NotInformativeError, match="too few"):
        segment(family_log(2, rows=15))
