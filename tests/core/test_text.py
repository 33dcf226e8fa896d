import gzip
import io
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathlace.core.errors import InputError, LimitError
from pathlace.core.io import text

CLEAN = "Zoë,5 µm\n\nsecond line\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file.txt").write_bytes(data)
        return tmp_path / "file.txt"

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_way_of_saving_gives_the_same_text(saved, encoding, end, pack):
    assert text.read_text(saved(pack(CLEAN.replace("\n", end).encode(encoding)))) == CLEAN


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1251", "Последовательность плазмиды из нашей лаборатории, проверена вчера\n"),
        ("cp932", "これは研究室のプラスミドの配列です。昨日確認しました。\n"),
    ],
)
def test_other_code_pages_are_guessed_aloud(saved, caplog, page, words):
    assert text.read_text(saved(words.encode(page))) == words
    assert f"read as {page}" in caplog.text


def test_a_stray_byte_far_into_utf8(saved):
    data = b"x\n" * 50_000 + "é ".encode() + b"\xb5m\n"
    assert text.read_text(saved(data)).endswith("x\né µm\n")


def test_standard_input_that_arrives_a_byte_at_a_time(monkeypatch):
    class Trickle(io.RawIOBase):
        data = io.BytesIO(gzip.compress(CLEAN.encode("utf-16")))

        def readable(self):
            return True

        def readinto(self, buffer):
            return self.data.readinto(memoryview(buffer)[:1])

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Trickle())))
    assert text.read_text("-") == CLEAN


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(CLEAN.encode())[:-6], "truncated gzip"),
        (CLEAN.encode("utf-16")[:-1], "truncated UTF-16"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0\x00", "old Office"),
        (bytes(range(256)), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_named(saved, data, cause):
    with pytest.raises(InputError, match=cause):
        text.read_text(saved(data))


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        text.read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot read"):
        text.read_text(tmp_path)


def test_only_a_stream_of_ordinary_lines_may_pass_the_size_limit(saved, monkeypatch):
    monkeypatch.setattr(text, "FILE_BYTES", 2**20)
    path = saved(gzip.compress((b"A" * 1023 + b"\n") * 2048))
    with pytest.raises(LimitError, match="1 MiB"):
        text.read_text(path)
    with text.opened(path, streaming=True) as file:
        assert sum(1 for _ in file.lines()) == 2048
    endless = saved(gzip.compress(b"A" * 2**22))
    with text.opened(endless, streaming=True) as file, pytest.raises(LimitError, match="a line"):
        next(file.lines())


@given(st.lists(st.text(st.characters(categories=["L", "N", "Zs"]), min_size=1), min_size=1))
def test_any_lines_survive(tmp_path_factory, lines):
    path = tmp_path_factory.mktemp("text") / "file"
    for encoding in ("utf-8", "utf-16"):
        path.write_bytes("\r\n".join(lines).encode(encoding))
        assert text.read_text(path) == "\n".join(lines) + "\n"
