"""Slow, plain versions of what the package computes, written without its code."""

from copy import copy
from itertools import combinations

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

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


def loglik(X, y, terms, family):
    """The maximised log-likelihood in any built-in family, over the dispersion too."""
    if family == "cox":
        model = sm.PHReg(y.time, matrix(X, terms)[:, 1:] if terms else np.zeros((len(y), 1)), y.event)
        return model.fit().llf if terms else model.loglike(np.zeros(1))
    if family == "negbin":
        model = sm.NegativeBinomial(np.asarray(y), matrix(X, terms))
        return model.fit(np.r_[glm(X, y, terms, "poisson").params, 0.5], disp=0, gtol=1e-7, maxiter=500).llf
    fit = glm(X, y, terms, family)
    if family == "gamma":
        shape = stats.gamma.fit(y / fit.fittedvalues, floc=0)[0]
        return stats.gamma.logpdf(y, shape, scale=fit.fittedvalues / shape).sum()
    return fit.llf


def gic(X, y, terms, family, kappa):
    return -2 * loglik(X, y, terms, family) + kappa * len(terms)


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
