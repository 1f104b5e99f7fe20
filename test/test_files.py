import os

import pytest

from rectify_ros import files
from rectify_ros.errors import InputError
from rectify_ros.files import parse_yaml, read_yaml, set_aside, write_atomic


def test_exponents_without_a_point_are_floats():
    assert parse_yaml("[5e-06, 1.0e3, -.5, '5e-06', 1e, 7]", "f") == [
        *(5e-06, 1000.0, -0.5),
        *("5e-06", "1e", 7),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_yaml_opens_in_every_unicode_encoding(tmp_path, encoding):
    (tmp_path / "f").write_bytes("name: böe\r\ndt: 0.5\r\n".encode(encoding))
    assert read_yaml(tmp_path / "f") == {"name": "böe", "dt": 0.5}


def test_a_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "f").write_bytes("dt: 1\nname: böe\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_yaml(tmp_path / "f")


def test_modest_aliases_and_merges_work():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "f")["b"] == {"x": 1, "y": 3}


def chain(width, length):
    links = (f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * width)}]" for i in range(length))
    return "\n".join(["a0: &a0 [1]", *links])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("[" * 100_000, "too deep|nesting depth", id="brackets"),
        pytest.param(chain(1, 100), "too deep", id="deep aliases"),
        pytest.param(chain(9, 12), "too many values", id="wide aliases"),
        pytest.param("#" * (files.MAX_TEXT + 1), "too large", id="size"),
        pytest.param("a: " + "1" * 200_000, "too long", id="scalar"),
        ("&a [*a]", "refers to itself"),
        ("decay: 0.5\ndecay: 0.9", r"line 2.*'decay' stands twice"),
        ("a:\n\tb: 1", "line 2.*spaces, not tabs"),
        ("a:\xa01\nb: 2", "no-break space"),
        ("a: 2024-13-45", "not valid YAML"),
        ("a: !!bool maybe", "not valid YAML"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        parse_yaml(text, "f")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "f").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomic(tmp_path / "f", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_write_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomic(link, "new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomic(tmp_path / "pipe", "text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)


def test_set_aside_finds_a_free_name(tmp_path):
    for name in ("data.csv", "data.1.csv"):
        (tmp_path / name).write_text(name)
    assert set_aside(tmp_path / "data.csv").name == "data.2.csv"
    assert set_aside(tmp_path / "data.csv") is None
