from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.certificates_data import baseline, fly, random_plant, rounded, spoilt
from rectify_ros.design import rectify, verify
from rectify_ros.errors import InputError, NotInformativeError
from rectify_ros.plants.linear import load_plant

PLANT = load_plant("random6")
WORN = replace(PLANT, B={**PLANT.B, 3: 0.7 * PLANT.B[3]})
NOISES = {"exact": {}, "process": {"process": 1e-3}, "sensor": {"sensor": 1e-3}}


@cache
def designed(noise):
    return rectify(fly(PLANT, 300, length=10, **NOISES[noise]), decay=0.8, method="lmi")


def flight(plant, noise, kind, seed=1):
    gains = {entry.id: entry.F for entry in designed(noise).modes}
    options = {
        "excited": {"length": 10},
        "regulated": {"gains": gains, "dither": 0, "dwell": 5},
        "kicked": {"gains": gains, "dither": 0, "dwell": 5, "length": 50},
        "other controller": {"gains": baseline(PLANT), "dither": 0},
    }[kind]
    log = fly(plant, 200, seed=seed, **options, **NOISES[noise])
    return replace(log, fragment=0 * log.fragment) if kind == "kicked" else log


@pytest.mark.parametrize("kind", ["excited", "regulated", "kicked", "other controller"])
@pytest.mark.parametrize("noise", NOISES)
def test_the_same_plant_passes_and_a_changed_one_fails(noise, kind):
    design = designed(noise)
    assert verify(design, flight(PLANT, noise, kind)).passed
    assert verify(design, spoilt(rounded(flight(PLANT, noise, kind, 2), 1e-6), 0.01)).passed
    verdict = verify(design, flight(WORN, noise, kind))
    assert [mode.id for mode in verdict.modes if mode.status == "contradicted"] == [3]
    assert not verdict.passed


def test_informative_data_confirms_the_decay_by_itself():
    verdict = verify(designed("exact"), flight(PLANT, "exact", "excited"))
    assert "confirms" in verdict.lines()[0]
    assert max(mode.certified_decay for mode in verdict.modes) == pytest.approx(verdict.decay)


def test_more_noise_passes_and_is_reported():
    verdict = verify(designed("process"), fly(PLANT, 200, seed=1, process=0.05))
    assert verdict.passed
    assert "noise is larger" in verdict.lines()[1]


def test_a_new_offset_or_delay_fails():
    offset = {q: 0.01 * PLANT.B[q][:, 0] for q in PLANT.modes}
    for change in ({"offset": offset}, {"delay": 1}):
        assert not verify(designed("process"), fly(PLANT, 200, process=1e-3, **change)).passed


@pytest.mark.parametrize("kind", ["excited", "regulated"])
def test_a_design_without_models_is_judged_by_its_decay(kind):
    design = designed("exact")
    bare = replace(design, modes=tuple(replace(q, model=None, evidence=None) for q in design.modes))
    assert verify(bare, flight(PLANT, "exact", kind)).passed
    assert not verify(replace(bare, decay=0.5), flight(PLANT, "exact", kind)).passed
    with pytest.raises(NotInformativeError, match="says nothing"):
        verify(bare, flight(PLANT, "exact", "other controller"))


def test_an_edited_design_fails_by_itself():
    verdict = verify(replace(designed("exact"), decay=0.5), flight(PLANT, "exact", "excited"))
    assert not verdict.passed
    assert "does not hold by itself" in verdict.lines()[0]


@pytest.mark.parametrize("hold", [1, 2])
def test_a_decimated_design_is_checked_on_a_fast_log(hold):
    single = replace(PLANT, A={3: PLANT.A[3]}, B={3: PLANT.B[3]})
    design = rectify(fly(single, 400, length=10, process=1e-3), decay=0.8, decimate=2)
    options = {"length": 10, "process": 1e-3, "seed": 1, "hold": hold}
    assert verify(design, fly(single, 400, **options)).passed
    assert not verify(design, fly(replace(single, B={3: WORN.B[3]}), 400, **options)).passed


def test_data_of_another_shape_is_refused():
    design, log = designed("exact"), flight(PLANT, "exact", "excited")
    for other, text in (
        (fly(load_plant("uav"), 20), "6 states and 2 inputs"),
        (replace(log, dt=0.08), "no multiple"),
        (replace(log, mode=log.mode + 1), "no mode 5"),
    ):
        with pytest.raises(InputError, match=text):
            verify(design, other)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_single_short_recovery_is_evidence_and_a_sensor_fault_is_not(seed):
    plant = random_plant(np.random.default_rng(seed))
    design = rectify(fly(plant, 300, length=5, process=1e-3), decay=0.8, method="lmi")
    options = {"gains": {1: design.mode(1).F}, "dither": 0, "process": 1e-3}
    assert not verify(design, fly(replace(plant, B={1: plant.B[1] / 2}), 300, **options)).passed
    log = fly(plant, 300, **options)
    log.x[100:104] += 20
    assert verify(design, log).passed


@pytest.mark.parametrize("form", ["%.3f", "%.6f", "%.6g", "%.17g"])
@pytest.mark.parametrize("steps", [12, 100, 2500])
def test_a_flight_that_settles_passes_however_it_is_printed(form, steps):
    design = designed("exact")
    gains = {entry.id: entry.F for entry in design.modes}
    log = fly(PLANT, steps, gains=gains, dither=0, dwell=9)
    x, u = (np.char.mod(form, signal).astype(float) for signal in (log.x, log.u))
    assert verify(design, replace(log, x=x, u=u)).passed


@pytest.mark.parametrize("seed", range(3))
def test_a_flight_that_settles_to_nothing_passes(seed):
    design = designed("exact")
    gains = {entry.id: entry.F for entry in design.modes}
    log = fly(PLANT, 400, gains=gains, dither=0, dwell=9, seed=seed)
    x, u = (np.char.mod("%.4g", signal).astype(float) for signal in (log.x, log.u))
    assert np.abs(x[399]).max() < 1e-30 and verify(design, replace(log, x=x, u=u)).passed


def test_a_flight_at_rest_checks_nothing():
    log = fly(PLANT, 20)
    with pytest.raises(NotInformativeError, match="never leaves its trim"):
        verify(designed("exact"), replace(log, x=0 * log.x, u=0 * log.u))


def test_a_flight_at_half_the_rate_is_refused():
    with pytest.raises(InputError, match="no multiple"):
        verify(designed("exact"), replace(fly(PLANT, 20), dt=2 * PLANT.dt))


@pytest.mark.parametrize("delay", [0, 1])
def test_a_certificate_with_integrators_is_checked_like_any_other(delay):
    plant = replace(PLANT, A={3: PLANT.A[3]}, B={3: PLANT.B[3]})
    options = {"length": 10, "process": 1e-4, "delay": delay}
    design = rectify(fly(plant, 400, **options), integral="x1", delay=delay)
    verdict = verify(design, fly(plant, 4000, seed=1, **options))
    assert design.grade == "certified" and verdict.modes[0].status == "confirmed"
    assert not verify(design, fly(replace(plant, B={3: WORN.B[3]}), 400, **options)).passed
