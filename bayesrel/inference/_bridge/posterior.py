"""The posterior of any PyMC model, as parameters for a reliability problem."""

from __future__ import annotations

import functools
import html
import operator
import os
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._core import (
    Array,
    Doubts,
    InputError,
    Seed,
    announce,
    generator,
    integer,
    messages,
    number,
    suggest,
    trusted,
    write_atomic,
)
from bayesrel.distributions import Distribution
from bayesrel.distributions._api import Axis, Lookup, Named, Parameter, Source
from bayesrel.inference._bridge.compat import idata_from
from bayesrel.inference._bridge.diagnostics import Diagnosis
from bayesrel.inference._bridge.draws import Groups, from_approximation, read_groups
from bayesrel.inference._bridge.saving import Saved, pack_fit
from bayesrel.inference._bridge.sources import Corrected
from bayesrel.inference._bridge.wrapping import wrap

if TYPE_CHECKING:
    import pandas as pd

    from bayesrel.inference._bridge.graphs import Graphs, Output


class _Computed(Parameter):
    """An output of a model's graph that is not among the posterior's own variables."""

    def __init__(self, source: Source, output: Output, label: str, axes: tuple[Axis, ...] = ()) -> None:
        self.sources, self._output, self._label, self._axes = (source,), output, label, axes
        self.shape = output(output.graphs.example).shape[:-1]

    def evaluate(self, values: Lookup) -> Array:
        return values(self.sources[0])[self._output]  # type: ignore[index]

    def __repr__(self) -> str:
        return self._label


class _Prediction(Mapping[str, Parameter]):
    """A posterior's variables at other data."""

    def __init__(self, posterior: Posterior, graphs: Graphs, axes: Mapping[str, tuple[Axis, ...]], label: str) -> None:
        self._posterior, self._graphs, self._axes, self._label = posterior, graphs, axes, label

    def __getitem__(self, name: str) -> Parameter:
        from bayesrel.inference._bridge.graphs import Output

        if name not in self._axes:
            return self._posterior[name]
        label = f"posterior[{name!r}] at {self._label}"
        try:
            return _Computed(self._posterior._source, Output(self._graphs, name), label, self._axes[name])
        except Exception as error:  # PyTensor's errors of shape are of many kinds.
            raise InputError(
                f"{name!r} cannot be computed at {self._label}: {str(error).partition(chr(10))[0]}. "
                "Give new values, of one length, for all the data that it reads."
            ) from None

    def __contains__(self, name: object) -> bool:
        return name in self._posterior

    def __iter__(self) -> Iterator[str]:
        return iter(self._posterior)

    def __len__(self) -> int:
        return len(list(self._posterior))


def _subscript(axes: tuple[Axis, ...], index: tuple[int, ...]) -> str:
    """An element by its labels. A number that is not its position gets its dimension, as `[]` would not find it."""
    parts = []
    for (name, labels), i in zip(axes, index, strict=True):
        label = i if labels is None else labels[i]
        parts.append(str(label) if isinstance(label, str) or label == i else f"{name}={label}")
    return f"[{', '.join(parts)}]" if parts else ""


class Posterior:
    """The posterior of a PyMC model. ``post["mu"]`` is a parameter for a distribution, or a variable itself.

    R-hat, effective sample size, divergences, tree depth and BFMI are checked at once, and so is whether model and
    draws belong together. What is found reaches the warnings of every result. The draws and the model's data are
    copied, so later changes to them change nothing.

    Parameters
    ----------
    idata : InferenceData, DataTree, Dataset, DataFrame or dict
        What ``pm.sample`` returns; or draws as a Dataset, a DataFrame, or a dict of arrays by (chain, draw) or by draw.
    model : pymc.Model, optional
        The model that was sampled. Its log density makes the tails exact far beyond the draws. Without it a result
        rests on the draws alone, and says when they do not reach its tail.
    approximate : bool, optional
        Whether the draws come from ADVI, Pathfinder or the like, and so are to be corrected by the model. By default
        that is told from what PyMC has noted in `idata`.

    Attributes
    ----------
    diagnostics : dict
        The sampler, its chains and draws, and the worst of each diagnostic; None where one has no meaning.
    family : str or None
        Of a fit, its family.
    n : int or None
        Of a fit, the number of its tests.
    data : array or None
        Of a fit, their values.

    Raises
    ------
    InputError
        If the draws cannot be read, or `model` is no PyMC model or lacks draws of its variables.

    Warns
    -----
    ReliabilityWarning
        If a diagnostic is poor.

    Examples
    --------
    With PyMC this is ``br.Posterior(pm.sample(), model=model)``. Draws alone will do too:

    >>> import numpy as np
    >>> import bayesrel as br
    >>> draws = np.random.default_rng(1).normal(40, 1.5, (4, 1000))
    >>> post = br.Posterior({"mu": draws})
    >>> strength = br.Normal(mean=post["mu"], std=2)
    >>> print(f"{strength.mean():.0f} {strength.std():.1f}")
    40 2.5
    """

    #: Only a fit knows its family and its tests.
    family: str | None = None
    n: int | None = None
    data: Array | None = None

    #: The variables that only the draws hold, and the values of the model's pm.Data when it was sampled.
    _extra: Source | None = None
    _data: Mapping[str, Array] = MappingProxyType({})
    _approximate: bool | None = None
    _idata: Any

    def __init__(self, idata: Any, model: Any = None, *, approximate: bool | None = None) -> None:
        if model is not None and not getattr(model, "free_RVs", None):
            raise InputError(f"model = {model!r} is not a PyMC model with parameters. Give the one that was sampled.")
        self._stored = read_groups(idata, {rv.name: rv.ndim for rv in getattr(model, "free_RVs", ())})
        self._idata, self._model, self._approximate = None, model, approximate
        self._bare_dataset = hasattr(idata, "data_vars") and not hasattr(idata, "children")
        if approximate is None and not self._bare_dataset and from_approximation(self._stored):
            self._approximate = True
        source, diagnosis, self._extra, self._data = wrap(self._stored, model, self._approximate)
        self._adopt(source, diagnosis)

    def _adopt(self, source: Source, diagnosis: Diagnosis, doubts: Doubts = ()) -> None:
        source.doubts = diagnosis.doubts + source.doubts + doubts
        source.posterior = self
        self._source = source
        #: sampler, chains, draws, the worst r_hat, ess_bulk and ess_tail, divergences, the share of draws at
        #: max_treedepth, and the least bfmi; None where one has no meaning.
        self.diagnostics = diagnosis.figures
        announce(source.doubts)

    @property
    def idata(self) -> Any:
        """The draws, for ArviZ."""
        if self._idata is None:
            groups = {name: data.copy(deep=True) for name, data in self._stored.items()}
            self._idata = groups["posterior"] if self._bare_dataset else idata_from(groups)
        return self._idata

    @property
    def model(self) -> Any:
        """The PyMC model, or None."""
        if isinstance(self._model, bytes):
            import cloudpickle

            self._model = cloudpickle.loads(self._model)
        return self._model

    @property
    def _doubts(self) -> Doubts:
        return self._source.doubts

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs attention in the draws or the data. Every result that uses them repeats it."""
        return messages(self._doubts)

    @property
    def converged(self) -> bool:
        """False if the posterior cannot be trusted; `warnings` then says why."""
        return trusted(self._source.doubts)

    @property
    def predictive(self) -> Distribution:
        """The distribution of a new specimen. Each variable made from it shares the uncertain parameters."""
        raise InputError(
            "A model of your own does not say what a new specimen is. Build its distribution from the parameters, "
            'as in br.LogNormal(mu=post["mu"], sigma=post["sigma"]).'
        )

    def characteristic_value(self, p: float = 0.05) -> float:
        """A quantile of the predictive distribution, as in EN 1990 Annex D.

        Parameters
        ----------
        p : float, default 0.05
            The probability of a smaller value. For a load give, say, 0.98.

        Returns
        -------
        float
            In the unit of the tests.

        Raises
        ------
        InputError
            If `p` is not between 0 and 1, or this is a model of your own, which has no `predictive`.

        Examples
        --------
        With a known spread it is ``40 - 1.645 * 3 * sqrt(1 + 1/4)``:

        >>> import bayesrel as br
        >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
        >>> print(f"{cores.characteristic_value():.1f}")
        34.5
        """
        return float(self.predictive.ppf(number("p", p, above=0, below=1)))

    def design_value(self, beta: float | None = None, alpha: float = -0.8) -> float:
        """The predictive value at the normal score ``alpha * beta``.

        Parameters
        ----------
        beta : float, optional
            The target index. Without it the value is the 0.001 quantile, which the table of EN 1990 Annex D uses for
            alpha beta = -3.04; for a load, the 0.999 quantile.
        alpha : float, default -0.8
            The sensitivity, from -1 to 1: negative for a resistance, and positive for a load.

        Returns
        -------
        float
            In the unit of the tests.

        Raises
        ------
        InputError
            If a number lies outside its range, or this is a model of your own, which has no `predictive`.

        Examples
        --------
        >>> import bayesrel as br
        >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
        >>> print(f"{cores.design_value(beta=3.8):.1f}")
        29.8
        """
        alpha = number("alpha", alpha, at_least=-1, at_most=1)
        u = np.sign(alpha) * -special.ndtri(0.001) if beta is None else alpha * number("beta", beta, above=0)
        return float(self.predictive.from_normal(u))

    def __getitem__(self, name: str) -> Parameter:
        if not isinstance(name, str) or name not in self:
            if isinstance(name, str) and name in getattr(self, "_stored", {}).get("posterior", ()):
                raise InputError(f"The draws of {name!r} hold NaN, inf or text. Drop the draws that are unfinished.")
            raise InputError(f"The posterior has no variable {name!r}. {suggest(name, list(self))}")
        return Named(self._source if self._extra is None or name in self._source.shapes else self._extra, name)

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __iter__(self) -> Iterator[str]:
        return iter({**self._source.shapes, **(self._extra.shapes if self._extra else {})})

    def with_data(
        self, data: Mapping[str, ArrayLike], coords: Mapping[str, Sequence[Hashable]] | None = None
    ) -> Mapping[str, Parameter]:
        """The model's variables with other values, of any length, for its ``pm.Data``: a prediction.

        The parameters are still those of this posterior, and are shared with all that is made from it.

        Parameters
        ----------
        data : dict
            New values by the name of a ``pm.Data``.
        coords : dict, optional
            Labels for the dimensions of the new values.

        Returns
        -------
        mapping
            By name, the model's variables at the new data. Each serves as ``post[name]`` does.

        Raises
        ------
        InputError
            If there is no model of your own with ``pm.Data``, or the new values or labels do not fit it.
        """
        from bayesrel.inference._bridge.data import changed_data, holding

        if not (isinstance(self._source, Corrected) and self._data):
            raise InputError("with_data needs a PyMC model of your own that has pm.Data. For a fit, use predict.")
        if not isinstance(data, Mapping):
            raise InputError(f'data = {data!r:.60} is not a dict. Give values by name, as in {{"x": [1.5, 2.0]}}.')
        model, new = self.model, changed_data(self._data, data)
        dims = {name: model.named_vars_to_dims.get(name, ()) for name in model.named_vars}
        lengths = {dim: n for name in data for dim, n in zip(dims[name], new[name].shape, strict=False)}
        for dim, labels in (coords or {}).items():
            if lengths.get(dim) != len(labels):
                raise InputError(
                    f"coords: {dim!r} has {len(labels)} labels. The new data have the dimensions {lengths}."
                )
        with holding(model, new):
            graphs = self._source.density.of_deterministics(model)
        known = {
            axis.name: axis.labels for own in self._source.axes.values() for axis in own if axis.name not in lengths
        }
        known |= {dim: tuple(labels) for dim, labels in (coords or {}).items()}
        axes = {str(name): tuple(Axis(dim, known.get(dim)) for dim in dims[name]) for name in graphs.graphs[1]}
        return _Prediction(self, graphs, axes, ", ".join(f"{name} = {new[name].tolist()}" for name in data))

    def _log_prior(self, names: Collection[str] | None = None) -> Parameter | None:
        """The part of the log prior whose weight can be changed, if there is one."""
        if not isinstance(source := self._source, Corrected):
            return None
        density = source.density
        own = density.priors if names is None else [name for name in density.terms if name in names]
        terms = [_Computed(source, density.output(("term", name)), f"log prior of {name}") for name in own]
        return functools.reduce(operator.add, terms) if terms else None

    def _series(self, count: int, prior: bool, rng: np.random.Generator) -> dict[str, tuple[Array, Array]]:
        """By name, the observations and `count` series like them, one a row."""
        from bayesrel.inference._bridge.simulation import simulate

        if self.model is None or not self.model.observed_RVs:
            raise InputError("A predictive check needs a model with observed variables. Give the posterior its model.")
        v = self._source.draws().reshape(-1, self._source.dim)
        drawn = None if prior else self._source.values(v[np.resize(rng.permutation(len(v)), count)])
        return simulate(self.model, self._data, drawn, count, rng)

    def check_predictive(self, prior: bool = False, draws: int = 1000, seed: Seed = None) -> pd.DataFrame:
        """Statistics of the observations, among those of series that the posterior or the prior simulates.

        Parameters
        ----------
        prior : bool, default False
            Whether to simulate from the prior, which must then be proper.
        draws : int, default 1000
            The number of series.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        pandas.DataFrame
            By variable and statistic (mean, std, min, max): the ``observed`` value, the ``low`` and ``high`` ends of
            the middle 90 % of the simulated ones, and ``p``, the share below it. A p near 0 or 1 is a misfit.

        Raises
        ------
        InputError
            If there is no model with observations, the prior to simulate from is flat, or this is a `Mixture`.

        Examples
        --------
        >>> import bayesrel as br
        >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
        >>> mean = cores.check_predictive(seed=1).loc["tests", "mean"]
        >>> print(f"{mean['observed']:.0f} {mean['p']:.1f}")
        40 0.5
        """
        import pandas as pd

        rows = {}
        for name, (seen, series) in self._series(integer("draws", draws), prior, generator(seed)).items():
            for statistic in (np.mean, np.std, np.min, np.max) if len(seen) > 1 else (np.mean,):
                with np.errstate(all="ignore"):
                    own, others = statistic(seen), statistic(series, axis=1)
                    low, high = np.nanquantile(others, [0.05, 0.95], method="nearest")
                rows[name, statistic.__name__] = own, low, high, np.mean(others < own) + np.mean(others == own) / 2
        index = pd.MultiIndex.from_tuples(rows, names=["variable", "statistic"])
        return pd.DataFrame(list(rows.values()), index=index, columns=["observed", "low", "high", "p"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a netCDF file, from which `bayesrel.load` gives it back without sampling.

        A model of your own is not stored; give it again, as in ``br.load(path, model=model)``.

        Parameters
        ----------
        path : str or path
            The file. An earlier one is replaced only once the new one is whole.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> import bayesrel as br
        >>> cores = br.fit([38, 41, 43, 38], "normal", prior={"known_std": 3}, seed=1)
        >>> cores.save("cores.nc")
        >>> br.load("cores.nc").n
        4
        """
        write_atomic(path, pack_fit(self._saved()))

    def _saved(self) -> Saved:
        about = {"approximate": self._approximate, "had_model": self._model is not None, "dataset": self._bare_dataset}
        return Saved("own", about, self._stored)

    def _groups(self) -> Groups:
        """The groups of `idata` as xarray Datasets."""
        return self._stored

    def _drawn(self) -> Mapping[str, Array]:
        """Each variable at the draws, which lie on the last axis."""
        return self._source.values(self._source.draws().reshape(-1, self._source.dim))

    def _quantiles(self) -> dict[str, tuple[float, float, float]]:
        """The 5 %, 50 % and 95 % points of the main parameters."""
        drawn, rows = self._drawn(), {}
        for name in self._shown():
            shape = self._source.shapes[name]
            for index in list(np.ndindex(shape))[:6]:
                low, median, high = np.quantile(drawn[name][index], [0.05, 0.5, 0.95]).tolist()
                rows[name + _subscript(self[name].axes, index)] = low, median, high
        return rows

    def _parameters(self) -> list[str]:
        """The variables that are worth following: all but large deterministics."""
        free = self._source.density.labels if isinstance(self._source, Corrected) else ()
        return [name for name, shape in self._source.shapes.items() if name in free or np.prod(shape) <= 1000]

    def _shown(self) -> list[str]:
        return list(self._source.shapes)[:12]

    def _title(self) -> str:
        return "Posterior of draws alone" if self._source.discrete else "Posterior of a PyMC model"

    def _notes(self) -> list[str]:
        d = self.diagnostics
        if d["sampler"] == "exact":
            return ["exact posterior, no MCMC"]
        parts = [f"{d['chains']} chains of {d['draws']} draws"]
        if d["r_hat"] is not None:
            parts += [f"R-hat {d['r_hat']:.3f}", f"ESS {min(d['ess_bulk'], d['ess_tail']):.0f}"]
        if d["divergences"] is not None:
            parts.append(f"{d['divergences']} divergences")
        if d.get("bfmi") is not None:
            parts.append(f"BFMI {d['bfmi']:.2f}")
        return [", ".join(parts)]

    def __repr__(self) -> str:
        rows = self._quantiles()
        width = max(map(len, rows), default=0)
        lines = [f"{'':{width}}{'5 %':>12}{'median':>12}{'95 %':>12}"]
        lines += [f"{name:{width}}" + "".join(f"{x:12.4g}" for x in row) for name, row in rows.items()]
        return "\n  ".join([self._title(), *lines, *self._notes(), *(f"warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th>{''.join(f'<td>{x:.4g}</td>' for x in row)}</tr>"
            for name, row in self._quantiles().items()
        )
        notes = [*map(html.escape, self._notes()), *(f"<b>Warning:</b> {html.escape(text)}" for text in self.warnings)]
        head = "<tr><th></th><th>5 %</th><th>median</th><th>95 %</th></tr>"
        return f"<div><b>{html.escape(self._title())}</b><table>{head}{rows}</table>{'<br>'.join(notes)}</div>"

    def __getstate__(self) -> dict[str, Any]:
        if self._model is None or isinstance(self._model, bytes):
            return self.__dict__ | {"_idata": None}
        import cloudpickle

        return self.__dict__ | {"_idata": None, "_model": cloudpickle.dumps(self._model)}
