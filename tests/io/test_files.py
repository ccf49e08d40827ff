"""Input that is no usable file is refused, and output appears whole or not at all."""

import os

import pytest

from emla_io.errors import InputError
from emla_io.files import atomic, make_folder, read_text, write_text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "no such file"),
        (os.mkdir, "this is a folder"),
        (os.mkfifo, "this is a pipe"),
        (lambda path: path.symlink_to(path), "cannot be read"),
        (lambda path: path.write_bytes(b"x" * 200_001), "the limit for its kind is 0.2 MB"),
        (lambda path: path.write_bytes(b"\x89PNG\r\n\0\0\0\r"), "not a text file"),
    ],
)
def test_what_is_no_text_file_is_refused_by_name(tmp_path, make, message):
    make(tmp_path / "input")
    with pytest.raises(InputError, match=f"input: .*{message}"):
        read_text(tmp_path / "input", 200_000)


def test_a_legacy_byte_does_not_spoil_the_utf8_around_it(tmp_path):
    (tmp_path / "input").write_bytes("Müller ".encode() + "20 °C".encode("cp1252"))
    assert read_text(tmp_path / "input") == "Müller 20 °C"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half():
        with atomic(tmp_path / "result.csv") as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    write_text(tmp_path / "result.csv", "old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"result.csv": "old"}


def test_writing_makes_folders_and_follows_links(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "deep/down/file")
    write_text(tmp_path / "link", "ä")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "deep/down/file").read_bytes() == "ä".encode()


def test_a_file_and_a_folder_are_not_mistaken_for_each_other(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        make_folder(tmp_path / "file/out")
    with pytest.raises(InputError, match="this is a folder"):
        write_text(tmp_path, "text")
