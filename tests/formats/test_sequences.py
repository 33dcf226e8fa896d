import gzip
import io
import struct

import openpyxl
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from hypothesis import given
from hypothesis import strategies as st
from support import shared_file

import pathlace as pl
from pathlace.formats.sequences.reading import stream_sequences

A = "ACGTTGCAAGGCTTAACCGGATATCGCGTAGCTAGCTTAGGCAATCGGATCCATGCAAGTCCGTAAT"
B = "TTGACCATGGCAATTCGGAT"


def flat_file(kind="genbank", name="one", bases=A, topology="circular"):
    notes = {"molecule_type": "DNA", "topology": topology}
    return SeqRecord(Seq(bases), name, name, annotations=notes).format(kind)


ONE_SEQUENCE = {
    "fasta": f">one and more\n{A[:30]}\n{A[30:]}\n",
    "untidy fasta": f"My plasmid\n; note\n >one\n1 {A[:30].lower()} \n\n# note\n31 {A[30:]}\n",
    "fenced": f"```\n>one\n{A}\n```\n",
    "genbank": flat_file(),
    "editor's genbank": f"LOCUS one 67 bp ds-DNA\nORIGIN\n        1 {A}\n//\n",
    "embl": flat_file("embl"),
    "bare": A.lower(),
    "wrapped": f"{A[:25]}\n{A[25:50]}\n{A[50:]}\n",
    "codons": " ".join(A[i : i + 3] for i in range(0, len(A), 3)),
    "numbered": f"  1 {A[:10]} {A[10:40]}\n 41 {A[40:]}\n",
    "numbered blocks": f"1\t{A[:40]}\n41\t{A[40:]}\n",
    "numbered on the right": f"{A[:40]} 40\n{A[40:]} 67\n",
    "labelled": f"5\u2032-{A[:40]}\n{A[40:]}-3\u2032\n",
    "backwards": f"3'-{A[::-1]}-5'\n",
    "titled": f"My insert, March\n\n{A}\n",
    "one cell": f"Sequence\n{A}\n",
}
TWO_SEQUENCES = {
    "fasta": f">a\n{A}\n>b\n{B}",
    "genbank": flat_file(name="a") + flat_file(name="b", bases=B),
    "csv": f"Name,Sequence\na,{A}\nb,{B}\n",
    "titled": f"Library 3;;\n;;\nSEQUENCE (5'-3');score;ID\n5'-{A}-3';0,5;a\n;;\n{B};1,5;b\n",
    "other titles": f'construct\tinsert\n"a"\t"{A}"\nb\t{B.lower()}\n',
    "units row": f"name,sequence\n-,-\na,{A}\nb,{B}\n",
    "no header": f"a\t{A}\nb\t{B}\n",
    "commented header": f"#name\tsequence\na\t{A}\nb\t{B}\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(data, name="input.dat"):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", ONE_SEQUENCE)
def test_one_sequence_in_every_form(saved, form):
    text = ONE_SEQUENCE[form]
    for data in (text, gzip.compress(text.replace("\n", "\r").encode("utf-16"))):
        assert [record.bases() for record in pl.read_sequences(saved(data))] == [A]


@pytest.mark.parametrize("form", TWO_SEQUENCES)
@pytest.mark.parametrize("read", [pl.read_sequences, stream_sequences])
def test_two_named_sequences_in_every_form(saved, form, read):
    found = read(saved(TWO_SEQUENCES[form]))
    assert [(record.name, record.bases()) for record in found] == [("a", A), ("b", B)]


@pytest.mark.parametrize(
    "text", ["1 {}\n2 {}", "A1 {}\nA2 {}", "5'-{}-3'\n5'-{}-3'", "{}\t0.5\n{}\t2.5"]
)
def test_lists_are_not_joined(saved, text):
    assert [record.bases() for record in pl.read_sequences(saved(text.format(A, B)))] == [A, B]


def test_plain_lines_are_joined_aloud_but_not_in_a_library(saved, caplog):
    path = saved(f"{A}\n{A}\n")
    assert [record.sequence for record in stream_sequences(path)] == [A, A]
    assert not caplog.text
    assert pl.read_sequences(path)[0].sequence == A + A
    assert "2 lines" in caplog.text


def test_a_workbook(saved):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in [["Library"], ["id", "sequence"], [7, A], ["b", B]]:
        book.active.append(row)
    book.save(data)
    found = pl.read_sequences(saved(data.getvalue()))
    assert [(record.name, record.sequence) for record in found] == [("7", A), ("b", B)]


def test_snapgene(saved):
    cookie = b"\x09" + struct.pack(">I8sHHH", 14, b"SnapGene", 1, 15, 19)
    data = cookie + struct.pack(">BIB", 0, len(A) + 1, 1) + A.lower().encode()
    (record,) = pl.read_sequences(saved(data, "pTest.fasta"))
    assert (record.name, record.sequence, record.circular) == ("pTest", A, True)
    with pytest.raises(pl.InputError, match="SnapGene"):
        pl.read_sequences(saved(data[:-5]))


def test_literal_sequences_and_mistyped_names():
    assert pl.read_sequences(f"5'-{A.lower()}-3'")[0].sequence == A
    assert pl.read_sequences(A * 100)[0].sequence == A * 100
    with pytest.raises(pl.InputError, match=r"cannot read cat\.gb: No such file"):
        pl.read_sequences("cat.gb")
    with pytest.raises(pl.InputError, match="neither a file nor a sequence"):
        pl.read_sequences("plasmid")


@pytest.mark.parametrize(("letter", "kind"), [("N", "ambiguous"), ("U", "RNA"), ("-", "unknown")])
@pytest.mark.parametrize("form", ["{}", ">one\n{}", "name,sequence\none,{}"])
def test_other_letters_are_named_where_they_are_in_the_file(saved, form, letter, kind):
    path = saved(form.format(A[:9] + letter + A[10:]))
    for region in (None, "5-20", "60-20"):
        with pytest.raises(pl.InputError, match=f"{kind} base '{letter}' at position 10"):
            pl.read_sequences(path, region, circular=True)[0].bases()
    assert pl.read_sequences(path, "11-30")[0].bases() == A[10:30]


@given(st.integers(1, len(A)), st.integers(1, len(A)))
def test_regions_of_a_circle(first, last):
    (record,) = pl.read_sequences(f">c [topology=circular]\n{A}", f"{first}-{last}")
    assert record.bases() == (A + A)[first - 1 : last + len(A) * (last < first)]
    assert record.position(len(record.sequence) - 1) == last


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (" \n\n", {}, "is empty"),
        (A, {"region": "1-68"}, "out of range: there are 67 bp"),
        (A, {"region": "0-5"}, "at least 1"),
        (A, {"region": "five"}, "FIRST-LAST"),
        (flat_file(topology="linear"), {"region": "60-5"}, "not circular"),
        (flat_file()[:-25], {}, "truncated"),
        (flat_file().partition("ORIGIN")[0] + "CONTIG      join(X:1..67)\n//\n", {}, "no bases"),
        (f"{B}\n>one\n{A}\n", {}, "line 1: these bases have no '>'"),
        (f"@read\n{B}\n+\n{'I' * 20}\n", {}, "FASTQ"),
        (f"left,right\n{A},{B}\n", {}, "'left', 'right': name the column"),
        ("name,sequence\n", {}, "no sequences"),
        (f">a\n{A}", {"record": "b"}, "no record is named 'b'"),
        (f">a\n{A}", {"column": "b"}, "not a table"),
    ],
    ids=range(13),
)
def test_refusals_name_the_cause(saved, text, options, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.read_sequences(saved(text), **options)


@pytest.mark.parametrize("title", ["sequence", "insert"])
def test_a_library_loses_no_bad_row(saved, title):
    text = f'name,{title}\nfirst,to do\n"stray,{A}\nempty,\n"last",{B}\n'
    names = [record.name for record in stream_sequences(saved(text))]
    assert names == ["first", "stray", "empty", "last"]


def test_a_damaged_genbank_record_spares_the_next(saved):
    bad, good = stream_sequences(saved(flat_file()[:-25] + "\n" + flat_file(bases=B)))
    assert "truncated" in bad.error
    assert good.bases() == B


@pytest.mark.parametrize(
    ("name", "kind", "circular"),
    [
        ("pUC19.gb", "genbank", True),
        ("lambda.gb", "genbank", False),
        ("pUC19.fasta", "fasta", False),
        ("kinetoplast.fasta", "fasta", False),
        ("widom601_3LZ0.fasta", "fasta", False),
        ("addgene16405.dna", "snapgene", True),
    ],
)
def test_real_records(name, kind, circular):
    (record,) = pl.read_sequences(shared_file(name))
    assert record.bases() == SeqIO.read(shared_file(name), kind).seq.upper()
    assert record.circular == circular


def test_real_bare_sequence_and_library():
    assert len(pl.read_sequences(shared_file("minicircle336.txt"))[0].bases()) == 336
    library = list(stream_sequences(shared_file("loopseq_random.tsv"), keep=["c0"]))
    assert [record.name for record in library] == [str(i + 1) for i in range(12_472)]
    assert {len(record.bases()) for record in library} == {100}
    assert library[0].columns == {"c0": "-0.081574"}


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("3LZ0_3dna.out", "3DNA file"),
        ("bp_step.par", "3DNA file"),
        ("curvesplus_16mer.lis", r"Curves\+ listing"),
        ("curvesplus_trj_header_only.lis", r"Curves\+ listing"),
        ("lambda_fd_01.csv", "holds no DNA sequence"),
    ],
)
def test_real_files_of_other_kinds(name, reason):
    with pytest.raises(pl.InputError, match=reason):
        pl.read_sequences(shared_file(name))


@pytest.mark.parametrize("gap", [">?100", ">?unk100", ">?5 [gap-type=within scaffold]"])
def test_a_gap_line_does_not_start_a_record(gap):
    with pytest.raises(pl.InputError, match=r"line 3.*gap"):
        pl.read_sequences(f">one\n{A}\n{gap}\n{B}\n")


def test_a_spaced_topology_modifier():
    assert pl.read_sequences(f">one [topology = circular]\n{A}\n")[0].circular


@pytest.mark.parametrize(
    ("first", "name", "circular"),
    [
        ("LOCUS\tone\t{}\tbp\tDNA\tcircular", "one", True),
        ("LOCUS       {} bp ds-DNA circular", "record", True),
        ("LOCUS       cut circular plasmid {} bp DNA linear", "cut", False),
    ],
)
def test_locus_lines_of_plasmid_editors(tmp_path, first, name, circular):
    path = tmp_path / "one.gb"
    path.write_text(first.format(len(A)) + "\n" + flat_file().split("\n", 1)[1])
    (record,) = pl.read_sequences(path)
    assert (record.name, record.sequence, record.circular) == (name, A, circular)
