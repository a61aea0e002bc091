"""The data that the benchmark fits, where the package has no generator for them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from shl0_nb.simulation import Sample


def _standard(column: Any) -> Any:
    return (column - column.mean()) / column.std()


def _terms(mains: Any, pairs: Any) -> tuple[Any, ...]:
    return (*sorted({*mains, *(j for pair in pairs for j in pair)}), *pairs)


def calls(n: int, p: int, rng: np.random.Generator) -> Any:
    """Independent genotypes, with allele frequencies between 0.1 and 0.5."""
    X = np.empty((p, n), np.int8)
    for column in X:
        column[:] = rng.binomial(2, rng.uniform(0.1, 0.5), n)
    return X.T


def linked_calls(n: int, p: int, rng: np.random.Generator) -> Any:
    """Blocks of 20 with a latent correlation of 0.7. Frequencies run from 0.01 to 0.5, evenly on the log scale."""
    cuts = special.ndtri(np.exp(rng.uniform(np.log(0.01), np.log(0.5), p)))
    cuts[[10, 20, p // 2, p - 1]] = special.ndtri(0.3)  # those that will interact
    latent = 0.7**0.5 * rng.normal(size=(2, n, p // 20)).repeat(20, axis=2) + 0.3**0.5 * rng.normal(size=(2, n, p))
    return (latent < cuts).sum(axis=0, dtype=np.int8)


def case_control(n: int = 2000, p: int = 5000, genotypes: Callable[..., Any] = calls) -> Sample:
    """Two pairs of SNPs, neither with main effects."""
    X, pairs = genotypes(n, p, rng := np.random.default_rng(0)), ((10, p // 2), (20, p - 1))
    eta = sum(0.55 * _standard(X[:, j]) * _standard(X[:, k]) for j, k in pairs)
    return Sample(X, rng.binomial(1, special.expit(eta)), _terms((), pairs), "binomial")


def write_plink(sample: Sample, stem: Path) -> None:
    """The three files of a case-control study, whose number of people is a multiple of four. A call of 3 is missing."""
    n, p = sample.X.shape
    stem.with_suffix(".fam").write_text("".join(f"F{i} S{i} 0 0 0 {sample.y[i] + 1}\n" for i in range(n)))
    stem.with_suffix(".bim").write_text("".join(f"1 rs{j} 0 {j + 1} A G\n" for j in range(p)))
    with stem.with_suffix(".bed").open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for block in np.array_split(sample.X.T, p // 1000 + 1):
            codes = np.array([3, 2, 0, 1], np.uint8)[block].reshape(len(block), -1, 4)
            file.write((codes[..., 0] | codes[..., 1] << 2 | codes[..., 2] << 4 | codes[..., 3] << 6).tobytes())


def as_factors(sample: Sample) -> Sample:
    frame = pd.DataFrame({j: pd.Categorical.from_codes(column, range(3)) for j, column in enumerate(sample.X.T)})
    return Sample(frame, sample.y, sample.terms, sample.family)


def with_a_factor(levels: int, family: str, n: int = 3000) -> Sample:
    """Twenty numbers with one pair among them, and a factor whose levels matter."""
    X = pd.DataFrame((rng := np.random.default_rng(0)).normal(size=(n, 20)))
    X[20] = pd.Categorical(level := rng.integers(levels, size=n))
    eta = X[0] + X[1] + X[1] * X[2] + 1.5 * rng.normal(size=levels)[level]
    y = rng.normal(eta) if family == "gaussian" else 1.0 * (rng.logistic(eta) > 0)
    return Sample(X, y, (0, 1, 2, 20, (1, 2)), family)


def large_model(n: int = 2000, p: int = 2000) -> Sample:
    """40 main effects, and 20 pairs among them."""
    X = (rng := np.random.default_rng(0)).normal(size=(n, p))
    pairs = tuple((j, j + 1) for j in range(0, 40, 2))
    mean = X[:, :40].sum(axis=1) + sum(X[:, j] * X[:, k] for j, k in pairs)
    return Sample(X, rng.normal(0.5 * mean), _terms((), pairs))


def studies(n: int = 400, p: int = 2000) -> dict[str, tuple[Sample, dict[str, Any]]]:
    """A sample for each way in which rows can be related, and the argument that describes it."""
    X = (rng := np.random.default_rng(0)).normal(size=(n, p))
    eta, terms, group = X[:, 0] + X[:, 1] + X[:, 1] * X[:, 2], (0, 1, 2, (1, 2)), np.arange(n) // 4
    times = np.c_[rng.exponential(np.exp(-eta)), rng.random(n) < 0.7]
    return {
        "groups": (Sample(X, rng.normal(eta + rng.normal(size=n)[group]), terms), {"groups": group}),
        "background": (Sample(X, rng.normal(eta + X @ rng.normal(0, p**-0.5, p)), terms), {"background": True}),
        "strata": (Sample(X, times, terms, "cox"), {"strata": group % 4}),
    }


def covariates(y: Any) -> pd.DataFrame:
    """Age, which is higher in cases, and five principal components."""
    rng = np.random.default_rng(1)
    return pd.DataFrame({"age": rng.normal(55 + 3 * y, 10)} | {f"pc{k + 1}": rng.normal(size=len(y)) for k in range(5)})
