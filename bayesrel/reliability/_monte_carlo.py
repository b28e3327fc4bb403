"""Crude Monte Carlo in blocks, so that memory does not grow with the sample."""

from __future__ import annotations

import numpy as np

from bayesrel.problem._space import Space
from bayesrel.reliability._estimate import Estimate, Options, Sample, crude_bound
from bayesrel.reliability._update import update
from bayesrel.reliability._view import View

_KEPT = 20_000


def monte_carlo(space: Space, options: Options, rng: np.random.Generator) -> Estimate:
    """``pf = sum(w fails) / sum(w)``; points without weight cost no call."""
    state, view = update(space, rng, options.target_cov), View(space)
    largest = max(min(2**14, 2**20 // space.dim), 256)
    size, n, hits, kept = 512, 0, 0, []
    # The sums of w and of its square, over all points and over the failed ones.
    total, failed = np.zeros(2), np.zeros(2)
    pf, cov = 0.0, np.inf
    while (size := int(min(size, largest, space.remaining))) > 0 and n < 20 * space.max_calls:
        u = rng.standard_normal((space.dim, size)).T
        if space.weighted:
            weights = space.weigh(u)
            log_weight = weights.log_weight - state.log_total
            live = log_weight > -np.inf
            u, full, w = u[live], weights.full[live], np.exp(log_weight[live])
            total += w.sum(), w @ w
        else:
            full, w = u, np.broadcast_to(1.0, size)
            total += size
        margin, modes = view.evaluate(full)
        index = np.flatnonzero(margin <= 0)
        failed += w[index].sum(), w[index] @ w[index]
        if len(index) and hits < _KEPT:
            log_w = np.log(np.maximum(w[index], 1e-300))
            kept.append(Sample(u[index], log_w, margin[index], None if modes is None else modes[:, index]))
        n, hits = n + size, hits + len(index)
        if failed[0] > 0:
            pf = failed[0] / total[0]
            variance = failed[1] * (1 - pf) ** 2 + max(total[1] - failed[1], 0) * pf**2
            cov = max(np.sqrt(variance) / failed[0], total[1] / total[0] ** 2)
            if cov <= options.target_cov and hits >= 100:
                break
        size = max(n // 4, 512)
    if not pf:
        return state.attach(crude_bound(int(total[0] ** 2 / max(total[1], 1e-300))))
    result = Estimate(
        min(float(pf), 1.0), float(cov), failures=Sample.join(kept), details={"samples": n, "failures": hits}
    )
    return state.attach(result)
