import pytest

from rectify_ros.logs.read import read_log


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file; a dictionary of them is several files by name."""

    def read(content, **options):
        files = content if isinstance(content, dict) else {"log.csv": content}
        for name, text in files.items():
            (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return read_log(*(tmp_path / name for name in files), **options)

    return read
