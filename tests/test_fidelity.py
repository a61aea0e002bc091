"""Readers keep what the file knows: its types, its names, its gaps and its tables."""

import io
import json
import shutil
import subprocess
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from test_formats import FILES, needs_plink, plink, read

from shl0_nb import SHL0Warning, join_samples, read_plink, read_table, shl0
from shl0_nb._files import file_speed
from shl0_nb.cli import main
from shl0_nb.files import checksum

pytestmark = pytest.mark.filterwarnings("error::shl0_nb.SHL0Warning")
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs Rscript on PATH")


def cells(column):
    return [None if pd.isna(value) else value for value in column]


def run_r(folder, code):
    subprocess.run(["Rscript", "-e", code], cwd=folder, check=True, capture_output=True)


@pytest.fixture(params=[0, 10**9], ids=["quick", "plain"])
def both_ways(request, monkeypatch):
    monkeypatch.setattr(file_speed, "QUICK_FROM", request.param)


@needs_r
@pytest.mark.usefixtures("both_ways")
def test_na_in_the_text_files_of_r(tmp_path):
    assert cells(read_table(FILES / "r-gaps.csv").status) == ["case", "control", None, "case", "control", None]
    run_r(
        tmp_path,
        """d <- data.frame(sex=c("F",NA,"M","F"), land=c("NA","ZA",NA,"BW"), arm=factor(c("CR",NA,"PD","PD")),
                           g=c("AA","AB",NA,"BB"), age=c(1.5,NA,3,4), day=as.Date("2020-01-01"), ill=c(T,F,NA,T))
        write.csv(d, "1"); write.csv(d, "2", row.names=F); write.csv2(d, "3"); write.table(d, "4")
        write.table(d, "5", sep="\\t"); write.csv(d[-2], "6"); write.csv(d[-(2:3)], "7", quote=F)""",
    )
    for name in "1234567":
        table = read_table(tmp_path / name)
        assert cells(table.sex) == ["F", None, "M", "F"] and cells(table.g) == ["AA", "AB", None, "BB"]
        assert name > "5" or cells(table.land) == ["NA", "ZA", None, "BW"]
        assert name > "6" or cells(table.arm) == ["CR", None, "PD", "PD"]
    assert read_table(tmp_path / "1", categorical="sex").sex.cat.categories.tolist() == ["F", "M"]


@pytest.mark.usefixtures("both_ways")
def test_a_file_that_leaves_na_in_doubt_says_so():
    text = "land,gstm1,y\nNA,null,1\nZA,present,2\nBW,present,3\n"
    for content in (text, pd.read_csv(io.StringIO(text), keep_default_na=False).to_csv(quoting=1, index=False)):
        with pytest.warns(SHL0Warning, match="'NA', 'null' was read as a level of column 'land', 'gstm1'"):
            assert read(content).land[0] == "NA"
    assert cells(read(text, na_values=["NA", "null"]).iloc[0]) == [None, None, 1]
    assert read("area,y\nNA,1\nEMEA,2\n,3", na_values="").area[0] == "NA"


def test_typed_and_merged_cells_of_a_workbook(tmp_path):
    for decimal in (None, ","):
        assert read_table(FILES / "one-typed-cell.xlsx", decimal=decimal).y.tolist() == [1.234, 2.345, 3.5, 4.125]
    assert read_table(FILES / "merged.xlsx").arm.tolist() == [*"AAABBB"]
    book = openpyxl.Workbook()
    for row in (["Trial 7"], ["site", "a", "b", "note"], [1.5, 1e-7, None, "x"], [None, -2.5, 7.125, 0.5]):
        book.active.append(row)
    for cells_range in ("A1:D1", "A3:A4", "B3:C3"):
        book.active.merge_cells(cells_range)
    book.save(path := tmp_path / "book.xlsx")
    expected = {"site": [1.5, 1.5], "a": [1e-7, -2.5], "b": [1e-7, 7.125], "note": ["x", "0.5"]}
    assert read_table(path, decimal=",").to_dict("list") == expected
    assert read_table(path, categorical="b").b.tolist() == ["1e-07", "7.125"]


def test_the_attributes_of_r_objects():
    table = read_table(FILES / "named-factor.rda", annotations=True)
    assert ((table.y == "case") == (table.g1 > 0)).all()
    assert cells(read_table(FILES / "haven.rds").q) == [1, 2, None, 4, None]
    assert read_table(FILES / "matrix-column.rds")["G.V2"].tolist() == ["AB", "AA", "AA"]
    assert read_table(FILES / "with-function.rda").x.tolist() == [3, 2, 1]


@needs_r
def test_what_a_workspace_may_hold(tmp_path):
    run_r(
        tmp_path,
        """d <- data.frame(y=1:3); d$at <- as.POSIXlt(c("2020-03-01 10:30", NA, "2021-12-31 00:00"))
        d$arm <- structure(c(2,1,99), labels=c(old=1, new=2, lost=99), na_range=c(90,Inf),
                           class=c("haven_labelled_spss","haven_labelled"))
        d$both <- I(matrix(c(T,NA,F,T,T,F), 3)); d$inner <- data.frame(a=4:6, b=c("u","v",NA)); saveRDS(d, "d")
        X <- matrix(1:6 / 2, 2, dimnames=list(c("g1","g2"), c("s1","s2","s3")))
        word <- c(s3="c", s1="a", s9="z"); other <- c(a=1, b=2, c=3); f <- compiler::cmpfun(function(x) x)
        e <- new.env(); form <- y ~ x; save(X, word, other, f, e, form, file="w")
        part <- data.frame(x=1:5)[c(4,2),,drop=F]; v <- c("2"=20, "4"=40); save(part, v, file="p")""",
    )
    table = read_table(tmp_path / "d")
    assert cells(table["at"]) == [pd.Timestamp("2020-03-01 10:30"), None, pd.Timestamp("2021-12-31")]
    assert cells(table.arm) == ["new", "old", None] and table.arm.cat.categories.tolist() == ["old", "new"]
    assert cells(table["both.V1"]) == [True, None, False] and cells(table["inner.b"]) == ["u", "v", None]
    genes = read_table(tmp_path / "w", transpose=True, annotations=True)
    assert list(genes) == ["g1", "g2", "word"] and cells(genes.word) == ["a", None, "c"]
    assert read_table(tmp_path / "p", annotations=True).v.tolist() == [40, 20]


def test_a_transport_file_of_two_tables_asks_which():
    with pytest.raises(ValueError, match=r"'VITALS', 'LABS'. Name one with sheet="):
        read_table(path := FILES / "two-tables.xpt")
    vitals, labs = (read_table(path, sheet=name) for name in ("VITALS", "labs"))
    assert list(vitals) == ["ID", "AGE", "SBP", "DOSE"] and list(labs) == ["ID", "LAB"] and len(vitals) == 20
    assert vitals.ID.tolist() == list(range(1, 21)) and set(labs.ID) <= set(vitals.ID)


def test_annotations_and_declared_factors():
    channels = read_table(FILES / "two-channels.txt", annotations=True)
    assert channels.tissue.tolist() == ["reference"] * 2 and channels.tissue_ch2.tolist() == ["tumour", "normal"]
    twice = (FILES / "two-channels.txt").read_text().replace("ch2", "ch1")
    assert read(twice, annotations=True)["tissue.1"].tolist() == ["tumour", "normal"]
    assert cells(read_table(FILES / "null-dose.gct", annotations=True).dose) == [None, 5, 10]
    assert read_table(FILES / "site-codes.parquet").site.dtype == "category"
    grades = read(pd.DataFrame({"g": pd.Categorical([3, None, 1], ordered=True)}).to_parquet()).g
    assert grades.cat.ordered and grades.cat.codes.tolist() == [1, -1, 0]


@pytest.mark.usefixtures("both_ways")
def test_a_file_without_a_header(capsys):
    for content in ((FILES / "no-header.txt").read_text(), "41,F,1\n35,M,0\n62,F,1\n50,M,0\n"):
        for repeated in ("raise", "rename"):
            with pytest.raises(ValueError, match=r"has no header.*header=False"):
                read(content, repeated=repeated)
        assert len(table := read(content, header=False)) == 4 and list(table)[:2] == ["V1", "V2"]
    assert list(read("400.5,401.5\n1,2\n3,4", header=True)) == ["400.5", "401.5"]
    assert list(read("0,1,2\n1,0,2\n0,2,1")) == [*"012"] and list(read("id,7157,1956\na,8,7\nb,6,9"))[1] == "7157"
    assert main([str(FILES / "no-header.txt"), "--response", "V4"]) == 2 and "--no-header" in capsys.readouterr().err


@needs_plink
@pytest.mark.parametrize("header", ["FID IID PHENO1 smoking\n", ""], ids=["header", "none"])
@pytest.mark.parametrize("values", [[0, 1, 2, 1, 2, -9], [0, 1.5, 2, -1, 3, -9]], ids=["status", "amount"])
def test_the_phenotypes_are_those_that_plink_uses(header, values, tmp_path, capsys):
    plink(tmp_path, "--dummy 90 5 --seed 1 --make-bed --out study")
    rng, family = np.random.default_rng(0), "gaussian" if 1.5 in values else "binomial"
    lines = (f"per{i} per{i}\t{rng.choice(values):g} {i % 3}\n" for i in rng.permutation(85))
    (path := tmp_path / "pheno.txt").write_text(header + "".join(lines))
    plink(tmp_path, "--bfile study --pheno pheno.txt --prune --make-bed --out used")
    theirs = read_plink(tmp_path / "used")[1].phenotype
    with warnings.catch_warnings(action="ignore"):
        X, samples = join_samples(read_plink(tmp_path / "study")[0], read_table(path))
        assert samples.PHENO1.dropna().to_dict() == theirs.to_dict()
        assert shl0(X, samples.PHENO1, family, missing="drop").nobs == len(theirs)
    for name, response in (("study.bed", "PHENO1"), ("study.bim", "PHENO1"), ("study", "phenotype")):
        flags = (
            f"--response {response} --family {family} --missing drop --json --keep {'smoking' if header else 'PHENO2'}"
        )
        assert main([str(tmp_path / name), "--phenotypes", str(path), *flags.split()]) == 0
        assert json.loads(capsys.readouterr().out)["nobs"] == len(theirs)


@needs_plink
def test_a_short_bim_and_negative_positions_are_read_as_plink_reads_them(tmp_path):
    plink(tmp_path, "--dummy 20 3 --seed 1 --make-bed --out study")
    before = checksum(tmp_path / "study.bed")
    (tmp_path / "study.bim").write_text("1 a 10 A B\n1 b -20 A B\n1 c 30 A B\n")
    plink(tmp_path, "--bfile study --keep-allele-order --make-bed --out theirs")
    with pytest.warns(SHL0Warning, match="Left out 'b'"):
        pd.testing.assert_frame_equal(read_plink(tmp_path / "study")[0], read_plink(tmp_path / "theirs")[0])
    with pytest.raises(ValueError, match="has changed"):
        checksum(tmp_path / "study.bed", before)


@pytest.mark.skipif(not (shutil.which("plink2") and shutil.which("plink1.9")), reason="needs plink2 and plink1.9")
@pytest.mark.parametrize("design", ["50 12 0.05 dosage-freq=0.3", "51 9 0.1 scalar-pheno", "8 5 0"])
def test_a_pgen_has_the_dosages_that_plink2_exports(design, tmp_path):
    for step in (f"--dummy {design} --make-pgen vzs --out s", "--pfile s vzs --export A --make-bed --out e"):
        subprocess.run(["plink2", *step.split(), "--memory", "700"], cwd=tmp_path, check=True, capture_output=True)
    theirs, (X, samples) = pd.read_csv(tmp_path / "e.raw", sep="\t"), read_plink(tmp_path / "s")
    np.testing.assert_allclose(X.to_numpy(float, na_value=np.nan), 2 - theirs.iloc[:, 6:], atol=1e-3)  # it counts REF
    np.testing.assert_allclose(samples.phenotype, theirs.PHENOTYPE, rtol=1e-5)
    assert X.index.tolist() == theirs.IID.tolist() and list(read_table(tmp_path / "s.pgen")) == list(X)
    if "dosage" not in design:
        pd.testing.assert_frame_equal(X, read_plink(tmp_path / "e.bed")[0])
    (tmp_path / "s.psam").write_text("#IID\nann\nbob\n")
    with pytest.raises(ValueError, match="companions"):
        read_plink(tmp_path / "s.pgen")
