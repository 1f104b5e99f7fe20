"""Seeded fuzzing: whatever a file holds, the answer is a sound result or one of our errors."""

import random

import numpy as np
import pytest
from sample_logs import HEADER, A, B, fly, table, true_steps

from rectify_ros.certificate.decay import check_design
from rectify_ros.certificate.file import dump_design, parse_design, read_design
from rectify_ros.data.persistency import assess
from rectify_ros.design.pipeline import rectify_model
from rectify_ros.errors import InputError, RectifyError
from rectify_ros.logs.read import read_log

pytestmark = pytest.mark.filterwarnings("error")

TRIALS = 150
TOKENS = [
    *(bytes([byte]) for byte in b",;\t\n\r\"# \0-.e:[]{}&*!|>'%\xff\xc3"),
    *b"nan inf 1e308 -1e308 1e-320 1e999 99999999999999999999 x1 t mode fragment".split(),
    *b"2024-02-30T25:61:00 12:00:00 0x10 1,5 0 true null ~".split(),
    *b"[] {} [[]] &a *a !!set !!binary .inf .nan <<:".split(),
    b"\xef\xbb\xbf",
    b"# dt: 0\n",
    "\N{ARABIC-INDIC DIGIT THREE}\N{SUPERSCRIPT TWO}\N{LINE SEPARATOR}".encode(),
]


def mutate(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(min(len(content), rng.choice([60, 10**9])) + 1)
        end = at + rng.choice([0, 1, 3, 20, 200])
        word = content[at:].partition(b",")[0].partition(b"\n")[0]
        token = rng.choice(TOKENS)
        content = rng.choice(
            [
                content[:at] + token + content[end:],
                content[:at] + token + content[end:],
                content[:at] + token + content[at + len(word) :],
                content[:end] + content[at:],
                content.replace(word or b",", token),
                content[: max(at, len(content) - end)],
            ]
        )[:50_000]
    return content


def seed_logs():
    rows = fly(45).cells()
    named = [[f"2024-03-01 10:00:{float(t):05.2f}", f"m{q}", *rest] for t, q, *rest in rows]
    sparse = [
        line
        for t, q, a, b, u in rows
        for line in ([t, q, a, b, ""], [float(t) + 0.001, "", "", "", u])
    ]
    return [
        "# rectify_ros data format 1\n# dt: 0.05\n"
        + table([[0, *row] for row in rows], ["fragment", *HEADER]),
        "Title\n" + table(rows, separator=";").replace(".", ","),
        table(named, separator="\t"),
        table(rows[:4], separator=" "),
        table(sparse),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_mangled_logs(tmp_path, seed):
    rng, original, path = random.Random(seed), seed_logs()[seed % 5].encode(), tmp_path / "log.csv"
    outcomes = set()
    for _ in range(TRIALS):
        path.write_bytes(mutate(original, rng))
        try:
            experiment = read_log(path, dt=rng.choice([None, None, 0.05]))
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        assert all(np.isfinite(v).all() for v in (experiment.t, experiment.x, experiment.u))
        assert 0 < experiment.dt < np.inf
        linked = np.diff(experiment.fragment) == 0
        assert sum(status.transitions for status in assess(experiment)) == linked.sum()
        assert experiment.rows_used >= (np.r_[linked, False] | np.r_[False, linked]).sum()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("seed", range(2))
def test_lost_doubled_and_swapped_rows_never_give_a_false_transition(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "log.csv"
    for _ in range(TRIALS):
        rows = fly(80).cells()
        for _ in range(rng.randrange(8)):
            k, column = rng.randrange(len(rows) - 2), rng.randrange(5)
            first, second = rows[k : k + 2]
            holed = [*first[:column], rng.choice(["", "nan", "#N/A"]), *first[column + 1 :]]
            rows[k : k + 2] = rng.choice(
                [
                    [second],
                    [second, first],
                    [first, first, second],
                    [holed, second],
                    [first, [], second],
                ]
            )
        path.write_text(text := table(rows))
        experiment = read_log(path)
        assert true_steps(experiment) > 45 and experiment.dt == 0.05
        assert (
            experiment.rows_used + sum(experiment.rows_left_out.values()) == len(text.split()) - 1
        )


@pytest.mark.parametrize("seed", range(2))
def test_mangled_design_files(tmp_path, seed):
    design = rectify_model([A[1], A[2]], [B[1], B[2]], dt=0.05, decay=0.9)
    rng, original, path = random.Random(seed), dump_design(design).encode(), tmp_path / "d.yaml"
    outcomes = set()
    for _ in range(3 * TRIALS):
        path.write_bytes(mutate(original, rng))
        try:
            loaded = read_design(path)
            check_design(loaded)
        except RectifyError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        assert np.array_equal(parse_design(dump_design(loaded)).P, loaded.P)
    assert outcomes == {"read", "refused"}
