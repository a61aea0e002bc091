"""Maps, linkage and the X chromosome."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import workloads

from shl0_nb import fit_glm, load, modifiers, read_plink, read_table, screen, shl0
from shl0_nb.cli import main
from shl0_nb.simulation import Sample

pytestmark = pytest.mark.filterwarnings("ignore::shl0_nb.SHL0Warning")
MALE = np.arange(2000) % 2 == 0


@pytest.fixture
def bed(tmp_path):
    """rs0 and rs1 are neighbours, and rs7 is on X. rs6 is on its tip, where males have two copies."""
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.4, (2000, 8))
    X[MALE, 7] = 2 * rng.binomial(1, 0.4, 1000)
    y = rng.normal(0.6 * X[:, 7] / (1 + MALE) + 0.5 * X[:, 0] * (X[:, 1] + X[:, 3]))
    workloads.write_plink(Sample(X, np.zeros(2000, int), ()), stem := tmp_path / "study")
    stem.with_suffix(".fam").write_text("".join(f"F S{i} 0 0 {2 - MALE[i]} {y[i]}\n" for i in range(2000)))
    stem.with_suffix(".bim").write_text("".join(f"{c} rs{j} 0 {1000 + j} A G\n" for j, c in enumerate("112345XX")))
    return stem.with_suffix(".bed")


def test_males_on_the_x_chromosome(bed):
    X, samples = read_plink(bed)
    doubled = shl0(X.join(samples.sex), samples.phenotype)
    assert ("rs7", "sex") not in doubled.interactions and "single copy" in " ".join(str(doubled.summary()).split())
    single, _ = read_plink(bed, male_x=1)
    assert single.rs7.equals((X.rs7 // (1 + MALE)).astype("int8")) and single.rs6.equals(X.rs6)
    assert ("rs7", "sex") not in shl0(single.join(samples.sex), samples.phenotype).interactions
    with pytest.raises(ValueError, match="male_x must be"):
        read_plink(bed, male_x=3)


def test_a_miscalled_male_does_not_double_the_others(bed):
    calls = read_plink(bed)[0].to_numpy(copy=True)
    calls[np.flatnonzero(MALE)[0], 7] = 1
    workloads.write_plink(Sample(calls, np.zeros(2000, int), ()), other := bed.with_name("other"))
    bed.write_bytes(other.with_suffix(".bed").read_bytes())
    assert read_plink(bed, male_x=1)[0].rs7[MALE].max() == 1


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
def test_imputed_dosages_on_x_are_halved_in_males(tmp_path):
    rng, samples = np.random.default_rng(0), [f"S{i}" for i in range(200)]
    calls = np.where(MALE[:200], 2 * rng.binomial(1, 0.4, (3, 200)), rng.binomial(2, 0.4, (3, 200)))
    dosages = pd.DataFrame((calls + rng.normal(0, 0.2, calls.shape)).clip(0, 2).round(3), columns=samples)
    fixed = {"#CHROM": 1, "POS": [1, 2, 3], "ID": ".", "REF": "A", "ALT": "G", "QUAL": ".", "FILTER": ".", "INFO": "."}
    table = pd.DataFrame(fixed | {"FORMAT": "DS"}).join(dosages).to_csv(sep="\t", index=False)
    (tmp_path / "s.vcf").write_text(
        '##fileformat=VCFv4.2\n##FORMAT=<ID=DS,Number=A,Type=Float,Description="">\n' + table
    )
    making = "plink2 --vcf s.vcf dosage=DS --make-pgen --out s --memory 700"
    subprocess.run(making.split(), cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "s.pvar").write_text(
        "#CHROM\tPOS\tID\tREF\tALT\n" + "".join(f"X\t{5 + j}0000000\trs{j}\tA\tG\n" for j in range(3))
    )
    (tmp_path / "s.psam").write_text("#IID\tSEX\n" + "".join(f"S{i}\t{2 - MALE[i]}\n" for i in range(200)))
    doubled, single = (read_plink(tmp_path / "s", male_x=copies)[0].astype(float) for copies in (2, 1))
    np.testing.assert_allclose(single, doubled / (1 + MALE[:200, None]), atol=1e-3)


def test_predictions_follow_the_alleles_of_a_new_study(bed, tmp_path):
    X, samples = read_plink(bed)
    shl0(X, samples.phenotype).save(tmp_path / "fit.json")
    fit, calls = load(tmp_path / "fit.json"), X.to_numpy(copy=True)
    assert fit.alleles.loc["rs0"].tolist() == ["A", "G"] and "allele" in str(fit.summary())
    calls[:, 0] = 2 - calls[:, 0]
    workloads.write_plink(Sample(calls, np.zeros(2000, int), ()), other := bed.with_name("other"))
    other.with_suffix(".fam").write_text(bed.with_suffix(".fam").read_text())
    other.with_suffix(".bim").write_text(bed.with_suffix(".bim").read_text().replace("A G", "G A", 1))
    np.testing.assert_allclose(fit.predict(read_plink(other)[0]), fit.predict(X))
    other.with_suffix(".bim").write_text(bed.with_suffix(".bim").read_text().replace("A G", "A C", 1))
    with pytest.raises(ValueError, match="rs0"):
        fit.predict(read_plink(other)[0])


def test_results_show_where_markers_lie(bed, tmp_path, capsys):
    X, samples = read_plink(bed, male_x=1)
    fit = shl0(X, samples.phenotype)
    assert fit.positions.loc["rs7"].tolist() == ["X", 1007, "bp"] and "1,007 bp" in str(fit.summary())
    assert fit.evidence.linked["rs0", "rs1"] and not fit.evidence.linked["rs0", "rs3"]
    assert screen(X, samples.phenotype).table.chromosome.rs3 == "3"
    assert modifiers(X, samples.phenotype, "rs0").table.position.rs3 == 1003
    fit.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").positions.equals(fit.positions)
    assert main([str(bed), "--response", "phenotype", "--add", "sex", "--male-x", "1", "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    assert ["rs7", "sex"] not in content["interactions"] and content["positions"][0]["chromosome"] == "1"
    X.to_parquet(tmp_path / "genotypes.parquet")
    assert pd.read_parquet(tmp_path / "genotypes.parquet").attrs == X.attrs


@pytest.mark.parametrize("rotated", [False, True])
def test_a_cross_has_its_map(rotated, tmp_path):
    cells = pd.read_csv(Path(__file__).parent / "fixtures/files/cross.csv", header=None, keep_default_na=False)
    (cells.T if rotated else cells).to_csv(tmp_path / "cross.csv", header=False, index=False)
    fit = fit_glm(read_table(tmp_path / "cross.csv"), "weight", ["m2"], missing="drop")
    assert fit.positions.loc["m2"].tolist() == ["1", 12.5, "cM"]


def test_correlated_grades_are_not_taken_for_markers():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(500, 6)))
    X[0], X[1] = np.digitize(X[0], [-0.5, 0.5]), np.digitize(X[0] + X[1], [-0.5, 0.5])
    assert not fit_glm(X, rng.normal(X[0] * X[1]), [(0, 1)]).warnings
