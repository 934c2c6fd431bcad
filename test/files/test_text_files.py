import os

import pytest

from duio_core.errors import InputError
from duio_core.files import atomic_write, open_text, read_bytes


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "gains.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as handle:
        handle.write("new")
        handle.flush()
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_write_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with atomic_write(link) as handle:
        handle.write("é\r\n")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == ("é\r\n".encode(), 0o600)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with atomic_write(tmp_path / "pipe") as handle:
            handle.write("rows")
        assert reader.read() == "rows"


@pytest.mark.parametrize(("name", "cause"), [("absent/a.csv", "No such file"), (".", "directory")])
def test_a_place_that_cannot_be_written(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"cannot write .*{cause}"), atomic_write(tmp_path / name):
        pass


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_streams_in_any_encoding(tmp_path, encoding):
    text = "time,value\r\n" * 10_000 + "20 °C, 5 €\n"
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    with open_text(tmp_path / "a.csv") as handle:
        assert "".join(handle) == text


def test_a_pipe_is_held_to_the_limit_too():
    reader, writer = os.pipe()
    with open(reader), open(writer, "w") as feed:
        feed.write("x" * 11)
        feed.close()
        with pytest.raises(InputError, match="larger than the limit"):
            read_bytes(f"/dev/fd/{reader}", 10)
