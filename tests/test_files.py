"""read_table and the shell command."""

import gzip
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from shl0_nb import SHL0Warning, load, read_table, shl0
from shl0_nb._files import file_bytes
from shl0_nb.cli import main
from shl0_nb.datasets import planted

TEXT = "dose,région,count,ill\n1.5,EU,1200,True\n-2.25,None,,False\n0.125,Zürich,3,True\n"
EXPECTED = pd.DataFrame(
    {
        "dose": [1.5, -2.25, 0.125],
        "région": ["EU", "None", "Zürich"],
        "count": [1200, np.nan, 3],
        "ill": pd.array([True, False, True]),
    }
)
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


def read(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def written(method, **options):
    getattr(EXPECTED, method)(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


VARIANTS = {
    "plain": TEXT,
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without bom": TEXT.encode("utf-16-le"),
    "gzip": gzip.compress(TEXT.encode()),
    "decomposed letters": TEXT.replace("ü", "u\u0308"),
    "semicolons": EUROPEAN,
    "thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted thousands": TEXT.replace("1200", '"1,200"'),
    "sep line": "sep=;\r\n" + EUROPEAN,
    "title": "Trial 7, second wave\n\n" + TEXT,
    "title of three cells": "Trial 7, second wave, 2020\n" + TEXT,
    "padded title": "Trial 7,,,\n,,,\n" + TEXT,
    "empty rows": TEXT.replace("\n", "\n\n,,,\n"),
    "spaces": TEXT.replace(",", " , ").replace("\n", " \r\n"),
    "carriage returns": TEXT.replace("\n", "\r"),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "pandas labels": written("to_csv"),
    "r labels": 'dose région count ill\n"0" 1.5 EU 1200 TRUE\n"1" -2.25 None NA FALSE\n"2" 0.125 Zürich 3 TRUE',
    "xlsx": written("to_excel", index=False, startrow=2, startcol=1),
    "parquet": written("to_parquet"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_every_form_gives_the_same_frame(name):
    assert_frame_equal(read(VARIANTS[name]), EXPECTED)


def test_code_pages_are_read_with_a_warning():
    with pytest.warns(SHL0Warning, match="cp1252.*'région'"):
        assert_frame_equal(read(TEXT.encode("cp1252")), EXPECTED)
    russian = "возраст,город\n31,Москва\n45,Новосибирск\n"
    with pytest.warns(SHL0Warning, match="cp1251"):
        assert_frame_equal(read(russian.encode("cp1251")), read(russian))


def test_options():
    assert_frame_equal(read(EXPECTED.T.to_csv(), transpose=True), EXPECTED)
    assert read(TEXT, categorical="count")["count"].cat.categories.tolist() == ["1200", "3"]
    assert read(TEXT, na_values=["EU"])["région"].isna().tolist() == [True, False, False]
    assert read('a,b\n"1,250",1\n"2,500",2', decimal=",").a.tolist() == [1.25, 2.5]
    assert read("a,b\n-99.0,1\n2,-99", na_values=-99).isna().to_numpy().tolist() == [[True, False], [False, True]]
    assert read("a,b\n1,1\n1.0,2\nNA,3", categorical="a").a.cat.codes.tolist() == [0, 0, -1]
    assert read("well,b\n1_1,1\n1_2,2").well.tolist() == ["1_1", "1_2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1.1,x\n2.2,y\n\nn.d.,x\n4.4,y\n5.5,x", "'a' holds numbers, but also 'n.d.' in line 5"),
        ('a,b\n"1,250",1\n"2,500",2', "decimals or thousands"),
        (TEXT + "4,5\n", "Line 5 has 2"),
        (TEXT + "Total,,1203,\n", "totals"),
        ("1.5,2.5\n3.5,4.5\n", "Add a header"),
        ("x;y\n1.234;1\n2.500;2\n950;3", "decimals or thousands"),
        ("x,y\n" + "".join(f"{i % 7 if i % 15 else 'unknown'},1\n" for i in range(60)), "'unknown' in line 2, 17"),
        ("x,y\n5%,1\n10,1\n12%,1\n7%,1\n8%,1", "'10' in line 3"),
        (TEXT.encode() + b"1,Zo\xeb,3,True\n" + "2,Málaga,4,True".encode(), "Line 5 cannot be read"),
        ("id,y\na,1\nb,3\nMean,2", "totals"),
        ("a,a\n1,2", "named 'a'"),
        ("a,,c\n1,2,3", "Column 2 has no name"),
        ("", "empty"),
        ("a,b\n", "no data"),
        (gzip.compress(TEXT.encode())[:-9], "truncated"),
        (VARIANTS["xlsx"][:200], "damaged"),
        (VARIANTS["parquet"][:200], "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "a PNG picture"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_bad_files(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content", [gzip.compress(b"1,2\n" * 10**6), VARIANTS["xlsx"], VARIANTS["parquet"]], ids=["gzip", "xlsx", "parquet"]
)
def test_the_size_limit(content, monkeypatch):
    monkeypatch.setattr(
        file_bytes, "MAX_BYTES", len(content) + 1 if content[0] != ord("P") or content[1] == ord("K") else 100
    )
    with pytest.raises(ValueError, match="MiB, and the limit is"):
        read(content)


@pytest.fixture
def file(tmp_path):
    X, y = planted(150, 6)
    X.assign(outcome=y).to_csv(tmp_path / "data.csv")
    return str(tmp_path / "data.csv")


def test_the_installed_command_prints_json_and_nothing_else(file, tmp_path):
    command = [
        Path(sys.executable).with_name("shl0"),
        file,
        "--response",
        "outcome",
        "--json",
        "--save",
        tmp_path / "fit.json",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    answer = json.loads(done.stdout)
    assert (
        done.stderr == "" and answer["interactions"] == [["x1", "x2"]] and answer["main_effects"] == ["x0", "x1", "x2"]
    )
    assert answer["params"] == shl0(*planted(150, 6)).params.to_dict() == load(tmp_path / "fit.json").params.to_dict()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--response outcom", "Did you mean 'outcome'?"),
        ("--response outcome --family poisson", "whole number"),
        ("--response outcome --family cox", "--event"),
        ("--response outcome --keep outcome", "more than one role"),
        ("--response outcome --kappa big", "kappa"),
        ("--response outcome --save {file}", "not a saved fit"),
        ("--response outcome --report {file}", "not one of our reports"),
        ("--response outcome --report {file}.out --save {file}.out", "different paths"),
        ("--response outcome --encoding nonsense", "--encoding"),
    ],
)
def test_bad_arguments(file, capsys, arguments, message):
    before = Path(file).read_bytes()
    assert main([file, *(word.format(file=file) for word in arguments.split())]) == 2
    out, err = capsys.readouterr()
    assert out == "" and message in err and Path(file).read_bytes() == before


def test_a_report_replaces_an_earlier_one(file, tmp_path):
    for response in ("x0", "outcome"):
        assert main([file, "--response", response, "--report", str(page := tmp_path / "report.html")]) == 0
        assert f"interactions for {response}" in page.read_text(encoding="utf-8")


def test_absent_file_missing_values_and_cox(tmp_path, capsys):
    path = str(tmp_path / "survival.xlsx")
    arguments = [path, "--response", "time", "--event", "event", "--family", "cox", "--keep", "x4"]
    assert main(arguments) == 2 and "survival.xlsx" in capsys.readouterr().err
    data = pd.concat(planted(200, 5, "cox"), axis=1)
    data.loc[0, "x3"] = np.nan
    data.to_excel(path, index=False)
    assert main(arguments) == 2 and "row 1. Use --missing impute to fill them, or" in capsys.readouterr().err
    assert main([*arguments, "--missing", "drop"]) == 0 and "x1:x2" in capsys.readouterr().out
