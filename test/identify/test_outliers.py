from dataclasses import replace

import numpy as np
import pytest

from benchmarks.certificates_data import baseline, distance, fly, spoilt, unannounced
from rectify_ros.errors import NoDesignError, NotInformativeError
from rectify_ros.identify.state_model import identify
from rectify_ros.parameters.options import DesignOptions
from rectify_ros.plants.linear import load_plant

UAV, RANDOM6 = load_plant("uav"), load_plant("random6")


def left_out(result):
    return [fit.evidence.left_out for fit in result.modes]


@pytest.mark.parametrize("noise", [{}, {"process": 1e-4}, {"sensor": 1e-4}])
@pytest.mark.parametrize(("samples", "length"), [(40, 10), (40, 7), (300, 10)])
def test_unannounced_resets_are_counted_and_left_out(samples, length, noise):
    for seed in range(3):
        log = unannounced(fly(UAV, samples, length=length, seed=seed, **noise))
        result = identify(log, DesignOptions())
        assert min(left_out(result)) >= -(-samples // length) - 1
        assert max(left_out(result)) <= -(-samples // length) + 1
        assert max(distance(UAV, model) for model in result.models) < 1
        assert result.modes[0].evidence.noise == ("estimated" if noise else "none")


def test_a_spike_a_late_input_and_a_wrong_mode_are_found_where_they_are():
    log = fly(RANDOM6, 300, sensor=1e-3)
    x, u, mode = log.x.copy(), log.u.copy(), log.mode.copy()
    x[20, 2] += 1e6
    u[60] = u[59]
    mode[400] = 1
    result = identify(replace(log, x=x, u=u, mode=mode), DesignOptions())
    assert result.modes[0].evidence.left_out_times == pytest.approx(log.t[[19, 20, 60, 400]])
    assert left_out(result) == [4, 0, 0, 0]
    assert "4 of 301 transitions" in result.notes[0]


def test_clean_logs_lose_nothing():
    for seed in range(10):
        log = fly(UAV, 20 + 10 * seed, length=10, seed=seed, process=1e-3, sensor=1e-3)
        assert left_out(identify(log, DesignOptions())) == [0, 0]


def test_wrong_samples_do_not_stand_in_for_dither():
    log = spoilt(fly(RANDOM6, 300, length=20, gains=baseline(RANDOM6), dither=0), 0.02)
    with pytest.raises(NotInformativeError, match=r"once .* wrong transitions are left out"):
        identify(log, DesignOptions())


def relabelled(share):
    log = fly(RANDOM6, 200, process=1e-3)
    rows = slice(0, 201 + round(200 * share / (1 - share)))
    parts = {key: getattr(log, key)[rows] for key in ("t", "x", "u", "fragment")}
    return replace(log, **parts, mode=np.ones(len(parts["t"]), dtype=int))


def test_a_stretch_of_another_plant_is_a_warning_and_a_large_one_a_refusal():
    assert "follow another plant" in identify(relabelled(0.1), DesignOptions()).warnings[0]
    for share in (0.28, 0.5):
        with pytest.raises(NoDesignError, match="contradicts a model without past samples"):
            identify(relabelled(share), DesignOptions())


def test_a_log_that_ends_with_another_plant_says_so():
    assert "its last 6 transitions" in identify(relabelled(0.034), DesignOptions()).warnings[0]
