"""The posterior of a built-in model, which knows its tests and what a new specimen is."""

from __future__ import annotations

import dataclasses
import functools
import operator
import uuid
from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayesrel._core import Array, Doubts, InputError, Seed, generator, number, suggest
from bayesrel.distributions import Distribution, Truncated
from bayesrel.distributions._api import Axis, Named, Parameter, Source, Value, is_symbolic
from bayesrel.inference._bridge import diagnostics as _diagnostics
from bayesrel.inference._bridge.compat import idata_from, imported
from bayesrel.inference._bridge.draws import Groups
from bayesrel.inference._bridge.posterior import Posterior
from bayesrel.inference._bridge.saving import Saved
from bayesrel.inference._bridge.sources import Independent
from bayesrel.inference._bridge.wrapping import wrap_ours
from bayesrel.inference._data.columns import Column, Columns
from bayesrel.inference._data.reading import named_columns, read_tests
from bayesrel.inference._data.stored import stored_tests
from bayesrel.inference._data.tests import Tests
from bayesrel.inference._models.conjugate import LAYOUT, Conjugate
from bayesrel.inference._models.regressed import Covariate, Regressed
from bayesrel.inference._models.replicates import from_prior, readings, replicate


class ReturnLevel(NamedTuple):
    """What `Fitted.return_level` returns.

    Attributes
    ----------
    predictive : float
        The level to design for, which counts the doubt of the parameters.
    median : float
        The posterior median of the true level.
    low : float
        The lower end of its interval.
    high : float
        The upper end.
    """

    predictive: float
    median: float
    low: float
    high: float


def return_level(dist: Distribution, period: float, level: float = 0.9) -> ReturnLevel:
    u, tail = -special.ndtri(1 / number("period", period, above=1)), (1 - number("level", level, above=0, below=1)) / 2
    predictive = float(dist.from_normal(u))
    return ReturnLevel(predictive, *np.quantile(levels_by_draw(dist, u), [0.5, tail, 1 - tail]).tolist())


def levels_by_draw(dist: Distribution, u: Array) -> Array:
    """The values at the normal scores `u`, with the posterior's draws on the last axis."""
    count = max(source.draws()[..., 0].size for leaf in dist._leaves() for source in leaf.sources)

    def at_draws(source: Source) -> Mapping[str, Array]:
        return source.values(np.resize(source.draws(), (count, source.dim)))

    with np.errstate(all="ignore"):
        return dist._bind(lambda parameter: parameter.evaluate(at_draws))._from_normal(u)


class Fitted(Posterior):
    """What `fit` and its relatives return. Besides all that a Posterior has, it predicts and can be updated.

    Attributes
    ----------
    family : str
        The family that was fitted.
    n : int
        The number of tests.
    data : array
        Their values.
    bounds : pair of arrays
        The lower and upper bound of each test, which are equal unless it is censored.
    prior : Prior
        What was known before the tests.
    groups : tuple
        Their labels, in the order of ``post["effects"]``.
    covariates : tuple of str
        Their names, in the order of ``post["slopes"]``.
    """

    _run: Groups
    #: What a stored one is called.
    _kind = "fit"

    def __init__(self, tests: Tests, seed: Seed, run: Groups | None = None) -> None:
        """`run` holds the draws, if they have been made before."""
        tests.check()
        self._describe(tests, seed)
        if tests.conjugate:
            self._adopt(Conjugate(tests, self._rng), _diagnostics.exact(*LAYOUT), tests.doubts())
            return
        imported("pymc")
        from bayesrel.inference._bridge.sampling import sample
        from bayesrel.inference._models.model import build

        model = build(tests, reusable=True)
        if run:
            self._run, diagnosis = run, _diagnostics.diagnose(run, [rv.name for rv in model.free_RVs])
        else:
            self._run, diagnosis = sample(model, self._rng, ours=True)
        self._adopt(wrap_ours(self._run, model, diagnosis), diagnosis, tests.doubts())

    def _adopt(self, source: Source, diagnosis: _diagnostics.Diagnosis, doubts: Doubts = ()) -> None:
        # Two fits to equal tests may be two batches, so only a stored or pickled copy is the same posterior.
        source.identity = uuid.uuid4().hex
        source.axes = {
            "effects": (Axis("group", self.groups),),
            "slopes": (Axis("covariate", self.covariates),),
            "scale_slopes": (Axis("scale_covariate", self._tests.scaled),),
        }
        super()._adopt(source, diagnosis, doubts)

    def _saved(self) -> Saved:
        import xarray as xr

        about = {"tests": stored_tests(self._tests), "identity": self._source.identity}
        groups: Groups = {name: self._run[name] for name in ("posterior", "sample_stats") if name in self._run}
        exact = {"coordinates": xr.Dataset({"v": (("chain", "draw", "coordinate"), self._source.draws())})}
        return Saved(self._kind, about, groups or exact)

    def _log_prior(self, names: Collection[str] | None = None) -> Parameter | None:
        terms = [term for name, term in self._prior_terms().items() if names is None or name in names]
        return functools.reduce(operator.add, terms) if terms else None

    def _prior_terms(self) -> dict[str, Any]:
        """By parameter, the log of the prior over the flat one, which is what remains when it has no weight."""
        tests, belief, (kernel_mean, kernel_sd) = self._tests, self._tests.belief, self._tests.family.standard_moments
        names = tests.family.names
        location, scale = (self[name] for name in names)
        terms: dict[str, Any] = {}
        sd: Any = np.maximum(kernel_sd * scale, 1e-100)
        if belief.n:
            terms[names[0]] = -belief.n / 2 * ((location + kernel_mean * scale - belief.m) / sd) ** 2 - np.log(sd)
        if belief.v and not belief.known:
            terms[names[1]] = belief.v * (np.log(belief.s / sd) - (belief.s / sd) ** 2 / 2)
        if self.groups:
            terms["tau"] = -((self["tau"] / tests.between) ** 2) / 2
        if tests.family.has_xi:
            terms["xi"] = -(((self["xi"] - (tests.prior.xi or 0)) / (tests.prior.xi_std or 0.25)) ** 2) / 2
        return terms

    def _replicated(self, count: int, prior: bool, rng: np.random.Generator) -> Array:
        """`count` series of tests on the model's scale, one a column."""
        if not len(self._tests):
            raise InputError("The fit holds no tests to check. Give it some.")
        v = self._source.draws().reshape(-1, self._source.dim)
        drawn = (
            from_prior(self, count, rng) if prior else self._source.values(v[np.resize(rng.permutation(len(v)), count)])
        )
        return replicate(self, drawn, rng)

    def _series(self, count: int, prior: bool, rng: np.random.Generator) -> dict[str, tuple[Array, Array]]:
        tests = self._tests
        x = self._replicated(min(count, max(20_000_000 // max(len(tests), 1), 20)), prior, rng).T
        x = np.exp(x) if tests.family.log else x
        # A test that was stopped at a limit would have been stopped there again.
        x = np.clip(
            x,
            np.where(np.isinf(tests.lower), tests.upper, -np.inf),
            np.where(np.isinf(tests.upper), tests.lower, np.inf),
        )
        return {"tests": (tests.values, x)}

    def _describe(self, tests: Tests, seed: Seed) -> None:
        self._tests, self._rng = tests, tests.generator(int(generator(seed).integers(2**63)))
        self.family, self.n, self.data, self.prior = tests.family.name, len(tests), tests.values.copy(), tests.prior
        #: The labels of the groups, in the order of ``post["effects"]``; the covariates, in that of ``post["slopes"]``.
        self.groups, self.covariates = tuple(tests.labels), tuple(tests.fitted)
        #: The lower and upper bound of each test, which are equal unless it is censored.
        self.bounds = tests.lower.copy(), tests.upper.copy()
        self._idata = self._model = None
        self._run = {}

    @property
    def model(self) -> Any:
        """The PyMC model, which is built only now."""
        if self._model is None:
            imported("pymc")
            from bayesrel.inference._models.model import build

            self._model = build(self._tests)
        return self._model

    @property
    def idata(self) -> Any:
        """The draws for ArviZ, with each test's log likelihood."""
        if self._idata is None:
            self._idata = idata_from(self._groups() | self._pointwise())
        return self._idata

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None, "_idata": None}

    def _dataset(self, values: Mapping[str, Array], dims: Mapping[str, str]) -> Any:
        import xarray as xr

        chains, draws = self._source.draws().shape[:2]
        variables = {
            name: (
                ("chain", "draw", *([dims.get(name, f"{name}_dim_0")] if x.ndim > 1 else [])),
                np.moveaxis(x, -1, 0).reshape(chains, draws, *x.shape[:-1]),
            )
            for name, x in values.items()
        }
        return xr.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(draws)})

    def _groups(self) -> dict[str, Any]:
        import xarray as xr

        tests, drawn = self._tests, self._drawn()
        values = {name: drawn[name] for name in self._source.shapes}
        if tests.conjugate:
            values |= self._raw(values)
        dims = {"slopes": "covariate", "slopes_raw": "covariate", "effects": "group", "effects_raw": "group"}
        dims |= dict.fromkeys(("scale_slopes", "scale_slopes_raw"), "scale_covariate")
        labels = {"covariate": list(self.covariates), "group": [str(label) for label in self.groups]}
        labels["scale_covariate"] = list(tests.scaled)
        posterior = self._dataset(values, dims).assign_coords({name: x for name, x in labels.items() if x})
        groups = {
            "posterior": posterior,
            "observed_data": xr.Dataset({"tests": ("tests_dim_0", self._observed())}),
        }
        return groups | {name: self._run[name] for name in ("sample_stats",) if name in self._run}

    def _observed(self) -> Array:
        """The observations of the PyMC model."""
        return self._tests.lower[self._tests.exact]

    def _raw(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The free variables of the PyMC model at exact draws, so that `idata` and `model` belong together."""
        v, k = self._source.draws().reshape(-1, self._source.dim).T, len(self.covariates)
        raw = {"location_raw": v[-1 - k]} | ({"slopes_raw": v[-k:]} if k else {})
        return raw if self._tests.belief.known else raw | {"scale_raw": np.log(values["sigma"] / self._tests.rough_std)}

    def _pointwise(self) -> dict[str, Any]:
        # Beyond some thousand tests the table would fill the memory.
        if not 0 < len(self._tests) <= 5000:
            return {}
        tests, dist = self._tests, readings(self._tests, self._drawn())
        values, above = log_likelihood(dist, tests.lower[:, None], tests.upper[:, None]), tests.lower[:, None]
        for column in () if tests.further is None else tests.further.T[..., None]:
            # Each is the largest of what lies below the one before.
            values += np.where(np.isnan(column), 0, dist.logpdf(column) - dist.logcdf(above))
            above = column
        return {"log_likelihood": self._dataset({"tests": values}, {"tests": "test"})}

    @property
    def predictive(self) -> Distribution:
        """A new specimen, free of measuring error; with groups, one of a new group.

        Variables made from it share the uncertain parameters. Covariates are the problem's variables of the same name.
        """
        if "_predictive" not in self.__dict__ or self.groups:
            self._predictive = self.predict()
        return self._predictive

    def new_group(self) -> _NewGroup:
        """A group that has not been tested. Give it to `predict` for all the specimens that share it.

        Returns
        -------
        group
            A new one at each call.

        Raises
        ------
        InputError
            If the fit has no groups.
        """
        if not self.groups:
            raise InputError("This fit has no groups. Give groups to the fit, or use .predictive.")
        effect = Independent("new group", self._rng, self._source.draws().shape[:2])
        return _NewGroup(self["tau"] * Named(effect, "new group"))

    def predict(
        self, at: Mapping[str, Value] | None = None, /, *, group: Hashable = None, **covariates: Value
    ) -> Distribution:
        """A new specimen of a given group, or at given covariates.

        A result warns if its design point lies outside the tested range.

        Parameters
        ----------
        at : dict, optional
            Covariates by name, for names that cannot be keywords.
        group : label, optional
            That of a tested group, or what `new_group` returns. By default a new group.
        **covariates : number, formula or posterior variable
            Their values. One that is left out is the problem's variable of its name.

        Returns
        -------
        Distribution
            A variable for a problem.

        Raises
        ------
        InputError
            For a group or a covariate that the fit lacks.

        Examples
        --------
        >>> from bayesrel.inference import fit_regression
        >>> line = fit_regression([11, 19, 29, 41], {"x": [1, 2, 3, 4]}, "normal", seed=1)
        >>> print(f"{line.predict(x=3).ppf(0.5):.1f}")
        30.0
        """
        tests, family = self._tests, self._tests.family
        location, scale = (self[name] for name in family.names)
        if merged := group is None and self.groups and family.kernel == "normal":
            scale = np.hypot(scale, self["tau"])  # type: ignore[call-overload]
        elif group is not None or self.groups:
            location = location + self._effect(self.new_group() if group is None else group)
        dist = family.distribution(location, scale, self["xi"] if family.has_xi else None)
        if merged:
            # One specimen needs no coordinate for its group. Repeated values must all come from the same one.
            dist._one_group = family.distribution(location + self.new_group().effect, self[family.names[1]])
        given = {**(at or {}), **covariates}
        for name in given.keys() - tests.covariates.keys():
            raise InputError(f"The fit has no covariate {name!r}. {suggest(name, tests.covariates)}")
        if not tests.covariates:
            dist._exact = self._source.predictive(np.zeros(0)) if isinstance(self._source, Conjugate) else None
            return dist
        ranges = {
            name: Covariate(
                name in tests.logs, tests.centres[name], x.min(), x.max(), family.of_maxima and _counts_years(x)
            )
            for name, x in tests.covariates.items()
        }
        slopes = {name: self["slopes"][i] for i, name in enumerate(tests.fitted)} | dict(tests.slopes)
        stretches = {name: self["scale_slopes"][i] for i, name in enumerate(tests.scaled)}
        moved = Regressed(dist, family.log, ranges, slopes, {name: name for name in ranges} | given, stretches)
        if (
            isinstance(self._source, Conjugate)
            and len(given) == len(ranges)
            and not any(map(is_symbolic, given.values()))
        ):
            x = np.stack(
                [np.zeros(moved.shape), *(moved._distance(c) + np.zeros(moved.shape) for c in tests.fitted)], axis=-1
            )
            offset = sum(slope * moved._distance(name) for name, slope in tests.slopes.items())
            moved._exact = self._source.predictive(x[..., 1:], offset)
        return moved

    def _effect(self, group: Hashable) -> Parameter:
        if isinstance(group, _NewGroup):
            return group.effect
        names = [str(label) for label in self.groups]
        if group not in self.groups and str(group) not in names:
            remedy = (
                f"{suggest(group, names)} For an untested one use .predictive." if names else "Give groups to the fit."
            )
            raise InputError(f"group = {group!r} was not tested. {remedy}")
        return self["effects"][self.groups.index(group) if group in self.groups else names.index(str(group))]

    def return_level(self, period: float, level: float = 0.9, at: Mapping[str, float] | None = None) -> ReturnLevel:
        """The value that is exceeded with probability 1/`period` in a year, or other block.

        Parameters
        ----------
        period : float
            The return period, above 1.
        level : float, default 0.9
            The probability of the interval.
        at : dict of float, optional
            With a trend, each covariate's value, as in ``{"year": 2050}``.

        Returns
        -------
        ReturnLevel
            The level to design for, and the posterior of the true one.

        Raises
        ------
        InputError
            If a number lies outside its range, or a covariate has no value.

        Examples
        --------
        >>> import bayesrel as br
        >>> floods = br.fit([380, 410, 430, 380], "normal", prior={"known_std": 30}, seed=1)
        >>> print(f"{floods.return_level(100).predictive:.0f}")
        478
        """
        return return_level(self._at(at), period, level)

    def _at(self, at: Mapping[str, float] | None) -> Distribution:
        for name in self._tests.covariates.keys() - (at or {}).keys():
            raise InputError(f"The level depends on {name}. Give its value, as in at={{{name!r}: ...}}.")
        return self.predict({name: number(f"at: {name}", x) for name, x in at.items()}) if at else self.predictive

    def update(
        self,
        data: Column,
        censored: Column | None = None,
        groups: Column | None = None,
        seed: Seed = None,
        *,
        covariates: Columns | None = None,
        error_std: Column | None = None,
        error_cov: Column | None = None,
        blocks: Column | None = None,
    ) -> Self:
        """The posterior after more tests: the same as that of all the tests at once, under the first prior.

        The new tests keep the earlier random error unless they are given their own, and share the systematic one.

        Parameters
        ----------
        data : list or column
            The new results.
        censored, groups : list or column, optional
            For the new tests, as in `bayesrel.fit`.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.
        covariates : dict or table, optional
            For the new tests, a column for each covariate of the fit.
        error_std, error_cov : float or column, optional
            The random measuring error of the new tests.
        blocks : list or column, optional
            Each new value's year, for a fit to the few largest of each year.

        Returns
        -------
        Fitted
            A new fit. This one stays as it is.

        Raises
        ------
        InputError
            If the new tests have other groupings or covariates than the earlier ones, and as `bayesrel.fit` does.

        Warns
        -----
        ReliabilityWarning
            If the prior and the tests conflict, the data look like a slip, or the sampler's diagnostics are poor.

        Examples
        --------
        >>> import bayesrel as br
        >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
        >>> more = cores.update([44, 42], seed=1)
        >>> print(more.n, f"{more.predictive.mean():.1f}")
        6 41.0
        """
        old = self._tests
        if (groups is None) != (old.groups is None):
            raise InputError("groups must be given for the new tests if, and only if, the earlier ones had them.")
        if set(names := list(named_columns(covariates))) != set(old.covariates):
            raise InputError(
                f"covariates = {names} differ from the fit's. Give a column for each of {list(old.covariates)}."
            )
        more: dict[str, Any] = {"error_std": error_std, "error_cov": error_cov, "blocks": blocks}
        new = read_tests(data, old.family.name, None, censored, groups, covariates=covariates, log=old.logs, **more)
        if error_std is None and error_cov is None and len(old):
            if any(np.ptp(part) for part in old.error):
                raise InputError(
                    "The earlier tests differ in their errors. Give error_std or error_cov for the new ones."
                )
            new = dataclasses.replace(new, error=(np.max(old.error[0]), np.max(old.error[1])))
        return type(self)(old.joined(new), seed)

    def _parameters(self) -> list[str]:
        return [*self._shown(), *(["effects"] if self.groups else [])]

    def _shown(self) -> list[str]:
        family = self._tests.family
        main = [family.names[1], "scale_slopes", "xi"] if self._tests.covariates else list(family.parameters(1.0, 1.0))
        main = [family.names[0], *main] if self._tests.covariates and family.of_maxima else main
        return [name for name in ("intercept", "slopes", *main, "tau", "bias", "rate") if name in self]

    def _quantiles(self) -> dict[str, tuple[float, float, float]]:
        names = {f"slopes[{c}]": f"slope of {'ln ' * (c in self._tests.logs)}{c}" for c in self.covariates}
        names |= {f"scale_slopes[{c}]": f"slope of ln scale on {c}" for c in self._tests.scaled}
        return {names.get(name, name): row for name, row in super()._quantiles().items()}

    def _title(self) -> str:
        censored = int(np.sum(~self._tests.exact))
        if (further := self._tests.further) is not None:
            return f"Posterior of a {self.family} fit to the {further.shape[1] + 1} largest values of {self.n} years"
        parts = [
            f" in {len(self.groups)} groups" * bool(self.groups),
            f", {censored} of them censored" * bool(censored),
        ]
        return f"Posterior of a {self.family} fit to {self.n} tests{''.join(parts)}"

    def _notes(self) -> list[str]:
        notes = [f"prior: {self.prior.source or self.prior}"] if self.prior._given() else []
        if self.groups:
            notes.append(f"prior of tau: half-normal with scale {self._tests.between:.4g}")
        return notes + super()._notes()


def _counts_years(x: Array) -> bool:
    steps = np.diff(np.sort(x))
    return len(steps) > 3 and bool(steps.min() > 0) and bool(0.8 < np.median(steps) < 1.25)


class _NewGroup(NamedTuple):
    effect: Parameter


def log_likelihood(dist: Distribution, lower: Array, upper: Array) -> Array:
    """The log density of exact tests, and the log probability of censored ones."""
    if np.all(lower == upper):
        return dist.logpdf(lower)
    with np.errstate(all="ignore"):
        low, high = ((dist.logcdf(x), dist.logsf(x)) for x in (lower, upper))
        return np.where(lower == upper, dist.logpdf(lower), Truncated._log_between(low, high))
