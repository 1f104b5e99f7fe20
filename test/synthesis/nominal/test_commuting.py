import numpy as np
import pytest
from design_checks import condition, exact_models
from truth import record, true_rate

from benchmarks.design_families import generic, planted
from rectify_ros import rectify
from rectify_ros.synthesis.family import families
from rectify_ros.synthesis.nominal.commuting import commuting_loops, only_rectification


def family_of(plant):
    return families(exact_models(plant))[0]


@pytest.mark.parametrize("step", [1.0, 0.001])
@pytest.mark.parametrize("shape", [(8, 2, 2), (9, 3, 3), (7, 3, 8)])
def test_the_linear_equations_give_the_planted_gains(shape, step):
    known = planted(*shape, pairs=1, step=step, condition=10)
    result = only_rectification(family_of(known.plant), 1 - 0.1 * step)
    assert np.allclose(result.candidate().F, list(known.F.values()), atol=1e-6)
    assert result.coupling() < 1e-10
    assert np.linalg.cond(result.candidate().V) <= np.linalg.cond(known.V)


def test_no_answer_where_the_gains_are_not_fixed():
    assert commuting_loops(family_of(planted(7, 2, 2).plant)) is None
    assert commuting_loops(family_of(generic(8, 1, 1))) is None
    twins = generic(8, 1, 3)
    twins.A.update(dict.fromkeys(twins.A, twins.A[1]))
    twins.B.update({q: q * twins.B[1] for q in twins.B})
    assert commuting_loops(family_of(twins)) is None


def test_no_answer_for_a_plant_that_cannot_be_rectified():
    assert only_rectification(family_of(generic(8, 2, 4)), 0.9) is None


def test_a_large_plant_is_rectified_without_a_search_and_its_cost_is_stated():
    known, steps = planted(33, 4, 2, pairs=3, condition=10), []
    design = rectify(record(known.plant, 100, length=4), decay=0.8, progress=steps.append)
    assert design.method == "rectify" and true_rate(known.plant, design) <= 0.8
    assert condition(design) <= np.linalg.cond(known.V)
    assert "the rectification costs" in " ".join(design.notes)
    assert not any("searching" in step for step in steps)
