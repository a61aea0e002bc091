"""Slow, plain versions of what the package computes, written without its code."""

from copy import copy
from itertools import combinations

import numpy as np
import pandas as pd
import statsmodels.api as sm

FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "negbin", "cox"]
TRUTH = ("x0", "x1", "x2", ("x1", "x2"))
STATSMODELS = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def matrix(X, terms):
    X = pd.DataFrame(X)
    columns = [X[term[0]] * X[term[1]] if isinstance(term, tuple) else X[term] for term in terms]
    return np.column_stack([np.ones(len(X)), *columns])


def glm(X, y, terms, family, **options):
    family = copy(STATSMODELS[family] if isinstance(family, str) else family)  # a fit changes its family
    return sm.GLM(np.asarray(y), matrix(X, terms), family, **options).fit(tol=1e-13, maxiter=300)


def gic(X, y, terms, family, kappa):
    return -2 * glm(X, y, terms, family).llf + kappa * len(terms)


def neighbours(terms, labels):
    for label in labels:
        if label in terms:
            yield [t for t in terms if t != label and not (isinstance(t, tuple) and label in t)]
        else:
            yield [*terms, label]
    for pair in combinations(labels, 2):
        yield [t for t in terms if t != pair] if pair in terms else list(dict.fromkeys([*terms, *pair, pair]))


def hierarchical(terms):
    return all(parent in terms for term in terms if isinstance(term, tuple) for parent in term)


def aggregated(X, base, statistic):
    """Each outside variable's largest statistic, over its own column and its standardised products."""
    Z = (X - X.mean()) / X.std(ddof=0)
    outside = [label for label in X if not any(label in (t if isinstance(t, tuple) else [t]) for t in base)]
    best = {label: statistic(Z[label].to_numpy()) for label in outside}
    for a, b in combinations(outside, 2):
        value = statistic((Z[a] * Z[b]).to_numpy())
        best[a], best[b] = max(best[a], value), max(best[b], value)
    return pd.Series(best)
