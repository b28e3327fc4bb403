import numpy as np
import pytest
from scipy import special

import bayesrel as br


@pytest.fixture(scope="session")
def sample_with():
    """n values with exactly this mean and standard deviation."""

    def make(n, mean, std):
        z = special.ndtri((np.arange(n) + 0.5) / n)
        return mean + std * z / z.std(ddof=1)

    return make


@pytest.fixture(scope="session")
def holds():
    """Analyses a problem, and holds the result to its own stated error and to 10 %."""

    def check(variables, limit_state, exact, *evidence):
        result = br.analyze(br.Problem(variables, limit_state).given(*evidence), seed=1)
        assert result.converged
        assert result.pf == pytest.approx(exact, rel=min(0.1, 4 * result.cov + 1e-4), abs=0)
        return result

    return check
