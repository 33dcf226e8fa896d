"""Whatever a file holds, a reader gives an answer or one line of our own."""

import gzip
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pathlace as pl
from pathlace.formats.sequences.reading import stream_sequences
from pathlace.formats.tables.reading import read_table
from pathlace.formats.tables.series import read_series

TOKENS = [
    *'\n\n\n\r,,;\t "#>-.()|0\x00²٣',
    *("ACGTACGTAC", "acgu", "N", "5'-", "-3'", "name", "sequence", "sep=", "t", "x", "date", "n/a"),
    *("1", "12.5", "1,234", "1e999", "2024-01-31", "1/2/2024", "31 Jan", "12:30", "(nm)", " pN"),
    *("LOCUS       a 10 bp DNA\n", "ID   a;\n", "ORIGIN\n", "SQ   \n", "FEATURES  \n", "//\n"),
]
SAMPLES = [
    b"LOCUS       a 10 bp DNA\nFEATURES    x\n     gene            1..2\n"
    b"ORIGIN\n        1 acgtacgtac\n//\n",
    b"name,sequence\na,ACGTACGTAC\nb,ACGTACGTAA\n",
    b"date;x (nm)\n2024-01-30;1,5\n2024-01-31;2\n",
    b"\x09\x00\x00\x00\x0eSnapGene\x00\x01\x00\x0f\x00\x13\x00\x00\x00\x00\x05\x01acgt",
    gzip.compress(b">a\nACGT\n", mtime=0),
    "t,x\n0,1\n1,2\n".encode("utf-16"),
]


def workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in [["t", "x", "sequence"], [0, 1.5, "ACGTACGTAC"], [1, 2.5, "ACGTACGTAA"]]:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


pieces = st.lists(st.sampled_from(TOKENS), max_size=30).map(lambda parts: "".join(parts).encode())
damaged = st.builds(
    lambda data, where, cut, new: (
        data[: int(where * len(data))] + new + data[int(where * len(data)) + cut :]
    ),
    st.sampled_from([*SAMPLES, workbook()]),
    st.floats(0, 1),
    st.integers(0, 6),
    st.binary(max_size=3) | st.sampled_from(TOKENS).map(str.encode),
)

READERS = {
    "sequences": lambda path: [record.bases() for record in pl.read_sequences(path)],
    "library": lambda path: list(stream_sequences(path, "2-3")),
    "table": lambda path: read_table(path).numbers(0, "nm"),
    "series": lambda path: read_series(path, ["x"]),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


def check(path, data):
    path.write_bytes(data)
    for read in READERS.values():
        try:
            read(path)
        except pl.InputError as error:
            assert len(str(error).splitlines()) == 1


@settings(max_examples=250)
@given(pieces | damaged | st.binary())
def test_only_our_errors_come_out(path, data):
    check(path, data)


@pytest.mark.slow
@settings(max_examples=6000)
@given(pieces | damaged)
def test_only_our_errors_come_out_at_length(path, data):
    check(path, data)
