"""Each format and dialect gives the table that was written. Garbled files give a table or a clear error."""

import bz2
import csv
import gzip
import io
import lzma
import pickle
import shutil
import sqlite3
import subprocess
import tarfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from pandas.testing import assert_frame_equal
from scipy import sparse

from shl0_nb import SHL0Warning, read_plink, read_table, shl0
from shl0_nb._files import file_speed
from shl0_nb.cli import main

FILES = Path(__file__).parent / "fixtures/files"


@pytest.fixture(autouse=True)
def doubts_are_errors(request):
    if not request.node.get_closest_marker("filterwarnings"):
        warnings.simplefilter("error", SHL0Warning)


def read(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def random_table(rng, numeric=False):
    n, p = rng.integers(8, 90), rng.integers(2, 7)
    makers = [
        lambda: rng.normal(size=n) * 10.0 ** rng.integers(-8, 8),
        lambda: rng.integers(-5, 2000, n).astype(float),
        lambda: rng.choice(["north", "a b", "Zürich", "x,y;z", 'say "hi"', "None"], n),
    ]
    table = pd.DataFrame({f"v{j}": makers[rng.integers(3 - numeric) if j else 0]() for j in range(p)})
    gaps = (rng.random((n, p)) < 0.1) & (np.arange(p) > 0) & (np.arange(n) > 3)[:, None]
    return table.mask(gaps).set_axis([f"S{i}" for i in range(n)])


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def text(make):
    return lambda table, path: path.write_bytes(made if isinstance(made := make(table), bytes) else made.encode())


def gct(table):
    return f"#1.2\n{table.shape[1]}\t{len(table)}\n" + table.T.assign(Description="na")[
        ["Description", *table.index]
    ].to_csv(sep="\t", index_label="Name")


def geo(table):
    body = table.T.to_csv(sep="\t", index_label="ID_REF", na_rep="null")
    return f'!Series_title\t"A, b"\n\n!series_matrix_table_begin\n{body}!series_matrix_table_end\n'


def h5ad(table, path, stored=np.array, **observations):
    rows = pd.DataFrame(observations, table.index.astype(object))
    columns = pd.DataFrame(index=table.columns.astype(object))
    anndata.AnnData(stored(table.to_numpy()), rows, columns).write_h5ad(path)


def with_objects(table):
    return table.apply(lambda c: c if c.dtype.kind == "f" else c.astype(object).where(c.notna(), None))


WRITERS = {
    "csv": text(lambda t: t.to_csv()),
    "quoted": text(lambda t: t.to_csv(quoting=csv.QUOTE_ALL, lineterminator="\r\n")),
    "german": text(lambda t: t.to_csv(sep=";", decimal=",").encode("utf-8-sig")),
    "r": text(lambda t: t.to_csv(sep="\t", index_label=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-16")),
    "comments": text(lambda t: "# made by, a; program\n#\n" * 40 + t.to_csv()),
    "bz2": text(lambda t: bz2.compress(t.to_csv().encode())),
    "xz": text(lambda t: lzma.compress(t.to_csv(sep="|").encode())),
    "zip": text(
        lambda t: zipped({"README.txt": "hi", "__MACOSX/._t": "", "d/t.gz": gzip.compress(t.to_csv().encode())})
    ),
    "gct": text(gct),
    "geo": text(geo),
    "h5ad": h5ad,
    "xlsx": lambda t, path: t.to_excel(path, engine="openpyxl"),
    "parquet": lambda t, path: t.to_parquet(path),
    "stata": lambda t, path: (
        with_objects(t)
        .fillna(dict.fromkeys(t.select_dtypes(exclude=float), ""))
        .to_stata(path, write_index=False, version=118)
    ),
    "spss": lambda t, path: pyreadstat.write_sav(t, path),
    "zsav": lambda t, path: pyreadstat.write_sav(t, path, compress=True),
    "xport": lambda t, path: pyreadstat.write_xport(t, path),
    "rds": lambda t, path: rdata.write_rds(path, with_objects(t).reset_index(drop=True)),
    "rda": lambda t, path: rdata.write_rda(path, {"t": with_objects(t).reset_index(drop=True)}),
}
NUMERIC, UNLABELLED = ("gct", "geo", "h5ad"), ("stata", "spss", "zsav", "xport", "rds", "rda")


@pytest.mark.parametrize("form", WRITERS)
def test_random_tables_come_back(form, tmp_path, monkeypatch):
    for seed in range(6):
        monkeypatch.setattr(file_speed, "QUICK_FROM", seed % 2 * 10**9)
        table = random_table(np.random.default_rng(seed), form in NUMERIC)
        WRITERS[form](table, path := tmp_path / f"{seed}.xlsx")  # the name must not matter
        expected = table.reset_index(drop=True) if form in UNLABELLED else table
        assert_frame_equal(
            read_table(path), expected, rtol=1e-14, atol=0, check_index_type=False, check_column_type=False
        )


ODD_CELLS = ["", "NA", "na ", " 7", "n.d.", "1,5", '"1,200"', "1.200", "true", "FALSE", "inf", "-nan", "1e5", "1_0"]
ODD_CELLS += ["5%", "007", "-9", "-9.0", '"', 'a"b', '"a\nb"', "Total", "1" * 25, "\r", "٣", ".", "1.", "#x", "\t", "'"]


def outcome(content, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(content, **options), [str(warning.message) for warning in caught]
        except ValueError as error:
            return None, str(error)


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_way_agrees_with_the_plain_way(seed, monkeypatch):
    rng, plain, calls = np.random.default_rng(seed), file_speed._read_plainly, []
    monkeypatch.setattr(file_speed, "RUN_BYTES", 1)
    monkeypatch.setattr(file_speed, "LEAST_RUN", 40)
    monkeypatch.setattr(file_speed, "_read_plainly", lambda *given: calls.append(1) or plain(*given))
    for _ in range(trials := 50):
        sep, sideways = str(rng.choice([*",,;\t "])), bool(rng.random() < 0.25)
        table = random_table(rng, sideways).round(rng.integers(5))
        content = table.to_csv(sep=sep, na_rep="NA", decimal="," if sep == ";" else ".", index_label="id")
        grid = [line.split(sep) for line in content.splitlines()]
        for _ in range(rng.integers(3)):
            row = grid[rng.choice([rng.integers(len(grid)), -1])]
            j = rng.integers(len(row) or 1)
            row[j : j + 1] = rng.choice(ODD_CELLS, rng.choice([0, 1, 1, 1, 1, 1, 1, 2])).tolist()
        content = "\n".join(map(sep.join, grid))
        options = {
            "transpose": sideways,
            "na_values": [-9][: rng.integers(2)],
            "categorical": ["v1"][: rng.integers(4) // 3],
        }
        results = []
        for threshold in (0, 10**9):
            monkeypatch.setattr(file_speed, "QUICK_FROM", threshold)
            results.append(outcome(content, options))
        (quick, said), (expected, expected_said) = results
        assert (quick is None) == (expected is None), (content, said, expected_said)
        if quick is not None:
            assert_frame_equal(quick, expected, check_exact=True, obj=content)
            assert said == expected_said
    assert len(calls) < 1.7 * trials  # so the quick way was often taken


def garbled(content, rng):
    data, place = bytearray(content), rng.integers(len(content))
    if rng.random() < 0.4:
        return content[:place]
    data[place : place + rng.integers(4)] = bytes(rng.choice([*b'\0\n\r\t",;#!- 19\xff'], rng.integers(1, 4)).tolist())
    return bytes(data)


@pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
@pytest.mark.parametrize("form", [*WRITERS, "cross.csv", "commented-header.tsv"])
def test_garbled_files_give_a_table_or_a_clear_error(form, tmp_path, monkeypatch):
    rng, path, errors = np.random.default_rng(0), tmp_path / "table.xlsx", []
    WRITERS[form](random_table(rng, True).head(8), path) if form in WRITERS else shutil.copy(FILES / form, path)
    for trial in range(20):
        monkeypatch.setattr(file_speed, "QUICK_FROM", trial % 2 * 10**9)
        try:
            assert read(garbled(path.read_bytes(), rng), transpose=trial % 5 == 0).ndim == 2
        except ValueError as error:
            errors.append(error)
    assert errors and all(type(error) is ValueError and str(error)[0].isupper() for error in errors), errors


@pytest.mark.parametrize(
    ("name", "shape", "column", "first"),
    [
        ("r-short-header.tsv", (3, 3), "dose", [10, 20, 30]),
        ("cross.csv", (24, 4), "weight", [19.5, 20.3]),
        ("expression.gct", (4, 2), "p2", [6.2, 6.6, 6.0, 6.1]),
        ("series-matrix.txt", (3, 9), "p0", [0.5, 1.25, 2.75]),
        ("commented-header.tsv", (20, 2), "AGE", [40, 41]),
    ],
)
def test_files_with_a_preamble(name, shape, column, first):
    table = read_table(FILES / name)
    assert table.shape == shape and table[column].tolist()[: len(first)] == first


def test_a_hash_may_begin_the_header_and_a_spare_separator_is_no_label():
    assert list(read("##fileformat 2\n#IID\ty\na\tNA\nb\t1.5\nc\t2")) == ["#IID", "y"]
    assert read("# a b\n1 2\n3 4\n5 6\n").b.tolist() == [2, 4, 6]
    assert read("# dose, by site\nx,y\n1,2\n3,4").x.tolist() == [1, 3]
    assert read("id,y\n1,5,\n2,6,").y.tolist() == read("x,y\n0.5,5,\n1.5,6,").y.tolist() == [5, 6]
    with pytest.warns(SHL0Warning, match="row label, as R"):
        assert read("dose\tnote\n1\t10\t\n2\t20\t\n").dose.tolist() == [10, 20]


def test_crosses_in_each_form_and_a_table_that_only_looks_like_one():
    cross, lines = read_table(FILES / "cross.csv"), (FILES / "cross.csv").read_text().splitlines()
    assert set(cross.m1.dropna()) == {"AA", "AB", "BB"} and cross.m1.isna().any()
    assert_frame_equal(read("\n".join(lines[:2] + lines[3:])), cross)
    assert_frame_equal(read("\n".join(map(",".join, zip(*(line.split(",") for line in lines), strict=True)))), cross)
    assert read("y,m1,m2\n,1,1\n,0,7.5\n2.5,1,-\n3.5,2,3").shape == (2, 3)
    assert read("y,m1,m2\n,1,1\n,0,2\n2.5,1,0\n3.5,2,2").shape == (4, 3)


def test_columns_that_describe_genes():
    content = (FILES / "numeric-annotation.tsv").read_text()
    with pytest.warns(SHL0Warning, match="Left out 'Entrez_Gene_Id'"):
        assert read(content, transpose=True).GA.tolist() == [8.1, 7.9, 8.4]
    with pytest.warns(SHL0Warning, match="'kennung' was read as a sample.*skip="):
        read(content := content.replace("Entrez_Gene_Id", "kennung"), transpose=True)
    assert len(read(content, transpose=True, skip="kennung")) == 3 == len(read(content, transpose=True, skip=[])) - 1
    with pytest.raises(ValueError, match=r"lines 2 and 3.*repeated='rename'"):
        read_table(FILES / "repeated-gene.csv", transpose=True)
    assert read_table(FILES / "repeated-gene.csv", transpose=True, repeated="rename")["GA.1"].tolist() == [3, 4]


def test_annotations_are_added_when_asked_for(tmp_path):
    content = "#1.3\n1\t2\t1\t1\nid\tsymbol\tA\tB\nage\tna\t61\t58\np1\tGA\t1.5\t2.5\n"
    assert list(read(content)) == ["p1"] and read(content, annotations=True).age.tolist() == [61, 58]
    empty = (
        '!Sample_characteristics_ch1\t"sex: F"\n!series_matrix_table_begin\n"ID_REF"\t"G1"\n!series_matrix_table_end'
    )
    assert read(empty, annotations="sex").sex.to_dict() == {"G1": "F"}
    with pytest.raises(ValueError, match="no measurements"):
        read(empty)
    counts = pd.DataFrame({"GA": [0, 2.0], "GB": [1.0, 0]}, ["a", "b"])
    h5ad(counts, tmp_path / "cells", sparse.csr_matrix, arm=[7, 8])
    table = read_table(tmp_path / "cells", annotations=["arm"])
    assert table.GA.sparse.npoints == 1 and table.to_numpy().tolist() == [[0, 1, 7], [2, 0, 8]]


def test_workbooks(capsys, tmp_path):
    with pytest.raises(ValueError, match=r"'B2', 'B3'.*no stored result.*'#DIV/0!' in 'C4'"):
        read_table(FILES / "formulas.xlsx")
    with pytest.warns(SHL0Warning, match="To read 'notes'"):
        assert read_table(FILES / "far-cell.xlsx").y.tolist() == [2, 4, 7]
    assert main([str(FILES / "second-sheet.xlsx"), "--response", "y"]) == 0
    assert "Read the sheet 'data'" in capsys.readouterr().err
    book = openpyxl.Workbook()
    book.active["A1"], book.active.sheet_state = "secret", "veryHidden"
    book.active = sheet = book.create_sheet()
    for row in (["a", "y"], [1, "#N/A"], [2, "#REF!"], [3, 4]):
        sheet.append(row)
    sheet["XFD1048576"] = "oops"
    book.save(path := tmp_path / "book.xlsx")
    with pytest.warns(SHL0Warning, match="XFD1048576"):
        assert read_table(path, na_values="#REF!").y.fillna(0).tolist() == [0, 0, 4]


@pytest.mark.parametrize("program", ["sav", "dta"])
def test_value_labels_and_declared_codes(program, tmp_path):
    gap = 9 if program == "sav" else "a"
    table = pd.DataFrame({"arm": pd.array([2, 1, gap, 2], object), "age": [61, 99, 45, 30], "same": [1, 2, 3, 3]})
    labels = {"arm": {1: "placebo", 2: "drug", gap: "lost"}, "age": {99: "refused"}, "same": {1: "x", 2: "x", 3: "y"}}
    declared = {"missing_ranges" if program == "sav" else "missing_user_values": {"arm": [gap]}}
    getattr(pyreadstat, f"write_{program}")(
        table, path := tmp_path / "survey", variable_value_labels=labels, **declared
    )
    with pytest.warns(SHL0Warning, match="'age' stays numeric.*99 = refused"):
        found = read_table(path)
    assert found.arm.cat.categories.tolist() == ["placebo", "drug"] and found.arm.cat.codes.tolist() == [1, 0, -1, 1]
    assert found.same.tolist() == ["x (1)", "x (2)", "y", "y"]
    for word in ("99", "refused"):
        assert read_table(path, na_values=[word]).age.fillna(0).tolist() == [61, 0, 45, 30]


def test_files_that_r_wrote():
    trial = read_table(FILES / "trial.rds")
    assert trial.index.tolist() == [*"abc"] and trial.loc["b"].isna().tolist() == [1, 1, 0, 0, 1, 1, 0, 0, 0]
    assert trial.arm.cat.codes.tolist() == [1, 0, -1] and trial.grade.cat.ordered and trial.city["c"] == "NA"
    assert trial["nir.910"].tolist() == [2, 2.5, 3] and trial.day["a"] == pd.Timestamp("2020-01-01")
    with pytest.raises(ValueError, match=r"'trial', 'genes'. Name one with sheet="):
        read_table(FILES / "workspace.rda")
    genes = read_table(FILES / "workspace.rda", sheet="genes", transpose=True)
    assert genes.fillna(0).to_dict("list") == {"GA": [1, 3, 5], "GB": [2, 4, 0]}


def test_a_vector_beside_an_r_matrix_is_an_annotation(tmp_path):
    rdata.write_rda(tmp_path / "xy", {"X": np.eye(2), "y": np.array([3.0, 4.0])})
    assert read_table(tmp_path / "xy", annotations="y").to_dict("list") == {"V1": [1, 0], "V2": [0, 1], "y": [3, 4]}


def test_other_kinds_are_named_and_nobody_is_told_of_encodings():
    np.save(array := io.BytesIO(), np.eye(3))
    pd.DataFrame({"a": [1]}).to_feather(feather := io.BytesIO())
    with tarfile.open(fileobj=(tar := io.BytesIO()), mode="w:gz") as archive:
        archive.add(FILES / "cross.csv", "cross.csv")
    (database := sqlite3.connect(":memory:")).execute("create table t (a)")
    kinds = {
        "NumPy": array.getvalue(),
        "Feather": feather.getvalue(),
        "tar archive": tar.getvalue(),
        "SQLite": database.serialize(),
        "pickle": pickle.dumps([1]),
        "JSON": b'[{"a": 1, "b": 2},\n{"a": 3, "b": 4}]',
        "VCF": gzip.compress(b"##fileformat=VCFv4.2\n#CHROM\tPOS\n1\t5\n"),
        "OpenDocument": zipped({"content.xml": "", "mimetype": ""}),
        "need their .bim": b"\x6c\x1b\x01\xff",
        "'a.csv', 'b.csv'. Name one": zipped({"a.csv": "a\n1", "b.csv": "b\n2"}),
        "not text": np.random.default_rng(0).bytes(500),
    }
    for name, content in kinds.items():
        with pytest.raises(ValueError, match=name) as error:
            read(content)
        assert "encoding" not in str(error.value)
    assert read(kinds["'a.csv', 'b.csv'. Name one"], sheet="b.csv").b.tolist() == [2]


needs_plink = pytest.mark.skipif(not shutil.which("plink1.9"), reason="needs plink1.9 on PATH")


def plink(folder, arguments):
    subprocess.run(["plink1.9", *arguments.split(), "--memory", "256"], cwd=folder, check=True, capture_output=True)


@needs_plink
@pytest.mark.parametrize("design", ["41 30 0.05 0.1", "42 7 0 0.2 scalar-pheno", "43 1 0.5 0.1", "44 9 0 0"])
def test_genotypes_and_phenotypes_are_plinks_own(design, tmp_path):
    plink(tmp_path, f"--dummy {design} --seed 1 --make-bed --out my.study")
    plink(tmp_path, "--bfile my.study --recode A --out counts")
    theirs = pd.read_csv(tmp_path / "counts.raw", sep=" ")
    X, samples = read_plink(tmp_path / "my.study")
    assert X.index.tolist() == samples.iid.tolist() == theirs.IID.tolist()
    assert list(X) == [name.rsplit("_", 1)[0] for name in theirs.columns[6:]]
    np.testing.assert_array_equal(X.to_numpy(float, na_value=np.nan), theirs.iloc[:, 6:])
    np.testing.assert_array_equal(samples.phenotype, theirs.PHENOTYPE.replace(-9, np.nan))
    assert {dtype.itemsize for dtype in X.dtypes} == {1}


@needs_plink
@pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
def test_a_study_goes_straight_into_a_fit_and_a_damaged_one_is_refused(tmp_path, capsys):
    plink(tmp_path, "--dummy 600 20 0.01 --seed 1 --make-bed --out study")
    (X, samples), rng = read_plink(bed := tmp_path / "study.bed"), np.random.default_rng(0)
    risk = 4 * (X.snp1.fillna(1).to_numpy(float) - 1) * (X.snp2.fillna(1).to_numpy(float) - 1)
    status = np.r_[-9, 0, 1 + (rng.logistic(size=600) < risk)[2:]]
    samples.assign(sex=1, phenotype=status).to_csv(tmp_path / "study.fam", sep=" ", header=False, index=False)
    X, samples = read_plink(bed)
    fit = shl0(X, samples.phenotype, "binomial", missing="impute")
    assert fit.interactions == (("snp1", "snp2"),) and fit.params["snp1:snp2"] > 0 and fit.nobs == 598
    assert main([str(bed), "--response", "phenotype", "--family", "binomial", "--missing", "impute"]) == 0
    assert "snp1:snp2" in capsys.readouterr().out
    refused = 0
    for part in [bed.with_suffix(end) for end in (".bed", ".bim", ".fam")] * 10:
        part.write_bytes(garbled(whole := part.read_bytes(), rng))
        refused += 1
        with suppress(ValueError):
            assert read_plink(bed)[0].shape == X.shape
            refused -= 1
        part.write_bytes(whole)
    assert refused > 10
    bed.with_suffix(".bim").unlink()
    with pytest.raises(FileNotFoundError, match=r"study\.bim"):
        read_plink(bed)
