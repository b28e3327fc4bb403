"""The families that can be fitted. Each is a location and a scale of x or of ln x."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel import distributions as d
from bayesrel._core import InputError, suggest


@dataclass(frozen=True)
class Family:
    name: str
    #: The law of (x - location)/scale, or of the same in ln x: normal, largest, smallest, gev, pareto or gamma.
    kernel: str
    log: bool = False
    #: What the posterior calls location and scale.
    names: tuple[str, str] = ("mu", "sigma")

    @property
    def has_xi(self) -> bool:
        return self.kernel in ("gev", "pareto")

    @property
    def of_maxima(self) -> bool:
        """Whether it is one of the two whose scale may follow covariates, and which have a law of the m largest."""
        return self.name in ("gumbel", "gev")

    @property
    def standard_moments(self) -> tuple[float, float]:
        """Mean and sd of the kernel, by which priors are stated. A GEV counts as a Gumbel here."""
        if self.kernel in ("normal", "gamma", "pareto"):
            return 0.0, 1.0
        return (-1 if self.kernel == "smallest" else 1) * np.euler_gamma, np.pi / np.sqrt(6)

    def parameters(self, location: Any, scale: Any, xi: Any = None, math: Any = np) -> dict[str, Any]:
        """The keywords of the distribution, in numbers, posterior variables or PyTensor variables."""
        if self.has_xi:
            return {"loc": location, "scale": scale, "xi": xi}
        if not self.log or self.kernel == "normal":
            return dict(zip(self.names, (location, scale), strict=True))
        size = math.exp(math.minimum(math.maximum(location, -300.0), 300.0))
        if self.name == "exponential":
            return {"mean": size}
        return (
            {"shape": scale**-2, "scale": size * scale**2}
            if self.kernel == "gamma"
            else {"shape": 1 / scale, "scale": size}
        )

    def distribution(self, location: Any, scale: Any, xi: Any = None) -> d.Distribution:
        return _CLASSES[self.name](**self.parameters(location, scale, xi))

    def log_moments(self, mean: float, cov: float) -> tuple[float, float]:
        """A prior's m and s for a variable of a logarithmic family with this mean and CoV."""
        if self.kernel == "gamma":
            return np.log(mean), cov
        p = _CLASSES["weibull" if self.name == "exponential" else self.name](mean=mean, cov=cov)._p
        if self.kernel == "normal":
            return float(p["mu"]), float(p["sigma"])
        offset, spread = self.standard_moments
        return float(np.log(p["scale"]) + offset / p["shape"]), float(spread / p["shape"])


_TABLE = [
    (Family("normal", "normal"), d.Normal),
    (Family("lognormal", "normal", log=True), d.LogNormal),
    (Family("gumbel", "largest", names=("loc", "scale")), d.Gumbel),
    (Family("gumbel_min", "smallest", names=("loc", "scale")), d.GumbelMin),
    (Family("weibull", "smallest", log=True), d.Weibull),
    (Family("frechet", "largest", log=True), d.Frechet),
    (Family("exponential", "smallest", log=True), d.Exponential),
    (Family("gamma", "gamma", log=True), d.Gamma),
    (Family("gev", "gev", names=("loc", "scale")), d.GEV),
    (Family("generalized_pareto", "pareto", names=("loc", "scale")), d.GeneralizedPareto),
]
FAMILIES = {family.name: family for family, _ in _TABLE}
_CLASSES = {family.name: kind for family, kind in _TABLE}
_SPELLINGS = {name.replace("_", ""): name for name in FAMILIES}
_SPELLINGS |= {"gpd": "generalized_pareto", "generalisedpareto": "generalized_pareto", "gumbelmax": "gumbel"}


def family_named(name: str | type) -> Family:
    """The family for a name in any case, or for a class such as br.LogNormal."""
    key = re.sub(r"[\s_-]", "", str(getattr(name, "__name__", name)).casefold()).replace("é", "e")
    if key not in _SPELLINGS:
        raise InputError(f"family = {name!r} cannot be fitted. {suggest(name, FAMILIES)}")
    return FAMILIES[_SPELLINGS[key]]
