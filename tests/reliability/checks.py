"""Shared by the solver tests."""

import warnings

import pytest

import bayesrel as br

U = br.Normal(mean=0, std=1)


def standard(limit_state, *names, **more):
    return br.Problem(dict.fromkeys(names, U), limit_state, **more)


def holds(result, exact):
    """A sampled result lies within its stated error of `exact`, and within 10 %."""
    assert result.converged, result.warnings
    assert result.pf == pytest.approx(exact, rel=min(4 * result.cov + 1e-5, 0.1), abs=0)


def quietly(function, *args, **kwargs):
    """For results whose warnings the test reads itself, or that may or may not have one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.ReliabilityWarning)
        return function(*args, **kwargs)
