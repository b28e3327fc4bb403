"""From a user's columns and options to checked tests."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Hashable, Mapping

import numpy as np

from bayesrel._catalogue import Choice, built_in
from bayesrel._core import Array, InputError, announce, number, suggest
from bayesrel.inference._data import independence
from bayesrel.inference._data.columns import Column, Columns, Pairing, missing_codes
from bayesrel.inference._data.families import Family, family_named
from bayesrel.inference._data.jcss import jcss_prior
from bayesrel.inference._data.prior import Prior, PriorLike
from bayesrel.inference._data.record import start_of, year_of
from bayesrel.inference._data.tests import Error, Tests
from bayesrel.tables import bounds, numbers, place

_FLAGS: dict[object, int] = {1: 1, 0: 0, -1: -1, ">": 1, "<": -1, "right": 1, "left": -1, "": 0}
_FLAGS |= {"1": 1, "0": 0, "-1": -1, "true": 1, "false": 0, "yes": 1, "no": 0}
_FLAGS |= dict.fromkeys(("runout", "run-out", "run out", "survived", "censored"), 1)
_FLAGS |= dict.fromkeys(("failure", "failed", "fracture", "exact"), 0)


def as_prior(prior: PriorLike | None) -> Prior:
    """A Prior from itself, its keywords, (m, n, s, v), or an entry of the catalogue."""
    if isinstance(prior, str) and prior in built_in():
        prior = {"catalogue": prior}
    if isinstance(prior, Mapping) and "catalogue" in prior:
        choice = built_in().choose(prior["catalogue"], {key: x for key, x in prior.items() if key != "catalogue"})
        announce(choice.doubts)
        return Prior(**choice.prior())
    if isinstance(chosen := getattr(prior, "_choice", None), Choice):
        return Prior(**chosen.prior())
    if prior is None or isinstance(prior, Prior):
        return prior or Prior()
    if isinstance(prior, str):
        return jcss_prior(prior)
    if isinstance(prior, tuple | list) and len(prior) == 4:
        prior = dict(zip("mnsv", prior, strict=True))
    if not isinstance(prior, Mapping):
        raise InputError(
            f'prior = {prior!r} is not a prior. Give a Prior, a dict such as {{"known_cov": 0.1}}, or (m, n, s, v).'
        )
    names = [field.name for field in dataclasses.fields(Prior)]
    for name in prior:
        if name not in names:
            raise InputError(f"prior has no key {name!r}. {suggest(name, names)}")
    return Prior(**prior)  # type: ignore[arg-type]


def column(name: str, values: Column, n: int) -> list[Hashable]:
    cells = np.asarray(values, dtype=object)
    if cells.shape not in ((n,), (n, 1)):
        raise InputError(f"{name} has shape {cells.shape}, but there are {n} tests. Give one entry for each test.")
    return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells.ravel()]


def read_bounds(
    data: Column, family: Family, censored: Column | None = None, name: str = "data"
) -> tuple[Array, Array]:
    lower, upper = bounds(data, name)
    censored = None if censored is None else Pairing(data, name)("censored", censored)
    for i, flag in enumerate([] if censored is None else column("censored", censored, len(lower))):
        side = _FLAGS.get(
            flag.strip().casefold() if isinstance(flag, str) else flag if isinstance(flag, int | float) else None
        )
        if side is None:
            raise InputError(
                f"{place(censored, i, 'censored')} = {flag!r} is not a flag. Give True where the value was exceeded, "
                '"left" where it was not reached, and False elsewhere.'
            )
        if side and lower[i] == upper[i]:
            (upper if side > 0 else lower)[i] = side * np.inf
    if family.log:
        for i in np.flatnonzero((upper <= 0) | ((lower <= 0) & np.isinf(upper)))[:1]:
            raise InputError(
                f"{place(data, i, name)} = {upper[i] if upper[i] <= 0 else lower[i]:g} is not positive, as a "
                f"{family.name} "
                'value must be. Correct it, write one below a detection limit as "<0.1", or fit another family.'
            )
        lower = np.where(lower > 0, lower, -np.inf)
    return lower, upper


def read_groups(groups: Column | None, n: int, field: str = "groups") -> tuple[Hashable, ...] | None:
    if groups is None:
        return None
    labels = column(field, groups, n)
    for i, label in enumerate(labels):
        if label is None or type(label).__name__ == "NAType" or label != label or label == "":
            raise InputError(f"{place(groups, i, field)} is empty. Give each test the label of its {field[:-1]}.")
    return tuple(labels)


def read_column(name: str, values: Column, n: int, *, positive: bool = False) -> Array:
    x = numbers(values, name)
    column(name, x, n)
    for i in np.flatnonzero(positive & (x <= 0))[:1]:
        raise InputError(f"{place(values, i, name)} = {x[i]:g} is not positive, so it has no logarithm. Correct it.")
    return x


def read_error(name: str, std: Column | None, cov: Column | None, n: int) -> Error:
    if std is not None and cov is not None:
        raise InputError(f"{name}_std = {std!r} and {name}_cov = {cov!r} are both given. Give only one of them.")
    field, value = (f"{name}_std", std) if cov is None else (f"{name}_cov", cov)
    if value is not None and np.ndim(value) and name == "error":
        value = read_column(field, value, n)
        number(field, value.min(initial=0), at_least=0)
    else:
        value = 0.0 if value is None else number(field, value, at_least=0)
    return (value, 0.0) if cov is None else (0.0, value)


def read_tests(
    data: Column,
    family: str,
    prior: PriorLike | None = None,
    censored: Column | None = None,
    groups: Column | None = None,
    *,
    prediction: Column | None = None,
    covariates: Columns | None = None,
    log: bool | Collection[str] | None = None,
    slopes: Mapping[str, float] | None = None,
    error_std: Column | None = None,
    error_cov: Column | None = None,
    bias_std: float | None = None,
    bias_cov: float | None = None,
    scale_covariates: bool | Collection[str] = False,
    blocks: Column | None = None,
) -> Tests:
    """With `prediction`, the tests are the ratios of `data` to it."""
    kind, field = family_named(family), "data" if prediction is None else "test"
    paired = Pairing(data, field)
    censored, groups, prediction, error_std, error_cov = (
        None if values is None else paired(name, values)
        for name, values in {
            "censored": censored,
            "groups": groups,
            "prediction": prediction,
            "error_std": error_std,
            "error_cov": error_cov,
        }.items()
    )
    lower, upper = read_bounds(data, kind, censored, field)
    n, remarks = len(lower), missing_codes(field, data, np.where(lower == upper, lower, np.nan), kind.log)
    if kind.kernel == "pareto":
        for i in np.flatnonzero((upper <= 0) | (np.isinf(upper) & (lower <= 0)))[:1]:
            raise InputError(f"{place(data, i)} is not above 0. Give the excesses over a threshold, or use fit_peaks.")
        lower = np.where(lower > 0, lower, -np.inf)
    if prediction is not None:
        if error_std is not None or bias_std is not None:
            raise InputError(
                "error_std and bias_std have a unit, but a model factor has none. Give error_cov or bias_cov."
            )
        predicted = read_column("prediction", prediction, n, positive=True)
        lower, upper = lower / predicted, upper / predicted
        remarks += missing_codes("prediction", prediction, predicted, log=True)
    given = {name: paired(name, values) for name, values in named_columns(covariates).items()}
    if log is None or isinstance(log, bool):
        log = list(given) if (kind.log if log is None else log) else []
    logs = frozenset([log] if isinstance(log, str) else log)
    scaled = list(given) if scale_covariates is True else scale_covariates or ()
    scaled = tuple(dict.fromkeys([scaled] if isinstance(scaled, str) else scaled))
    if scaled and not kind.of_maxima:
        raise InputError(f"scale_covariates are for a gumbel or gev fit, not a {kind.name} one. Leave them out.")
    for option, names in (("log", logs), ("slopes", slopes or {}), ("scale_covariates", scaled)):
        for name in set(names) - set(given):
            raise InputError(f"{option}: {name!r} is not a covariate. {suggest(name, given)}")
    columns = {name: read_column(name, values, n, positive=name in logs) for name, values in given.items()}
    for name, x in columns.items():
        remarks += missing_codes(name, given[name], x, name in logs)
    tests = Tests(
        kind,
        as_prior(prior),
        lower,
        upper,
        read_groups(groups, n),
        columns,
        logs,
        {name: number(f"slopes: {name}", slope) for name, slope in (slopes or {}).items()},
        read_error("error", error_std, error_cov, n),
        read_error("bias", bias_std, bias_cov, 1),
        remarks=remarks,
        scaled=scaled,
    )
    attrs = getattr(data, "attrs", {})
    if blocks is None and attrs.get("largest", 1) > 1 and data.index.dtype.kind == "M":  # type: ignore[union-attr]
        blocks = year_of(data.index, start_of(attrs["year_starts"]))  # type: ignore[union-attr]
    if blocks is not None:
        return _by_block(tests, read_groups(paired("blocks", blocks), n, "blocks") or ())
    if kind.kernel in ("gev", "largest") and n > 2 and groups is None and prediction is None:
        remarks += independence.of_maxima(data, tests.values, tests.residuals(tests.working(tests.values)))
    return dataclasses.replace(tests, remarks=remarks)


def _by_block(tests: Tests, labels: tuple[Hashable, ...]) -> Tests:
    """Each block's largest value becomes the test, and the others its further values."""
    if not tests.family.of_maxima:
        raise InputError(f"Several values of a year need a gumbel or gev fit, not a {tests.family.name} one.")
    if not tests.exact.all() or tests.groups is not None or tests.errors.any():
        raise InputError(
            "A fit to several values of a year takes no censoring, groups or random error. Leave them out."
        )
    position = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    block = np.array([position[label] for label in labels], dtype=int)
    order, counts = np.lexsort((-tests.lower, block)), np.bincount(block)
    table = np.full((len(counts), counts.max(initial=1)), np.nan)
    table[block[order], np.arange(len(block)) - np.repeat(np.cumsum(counts) - counts, counts)] = tests.lower[order]
    return dataclasses.replace(
        tests,
        lower=table[:, 0],
        upper=table[:, 0],
        error=(0.0, 0.0),
        covariates={name: np.bincount(block, x) / counts for name, x in tests.covariates.items()},
        further=table[:, 1:] if table.shape[1] > 1 else None,
    )


def named_columns(covariates: Columns | None) -> dict[str, Column]:
    if covariates is None:
        return {}
    if not hasattr(covariates, "keys"):
        raise InputError(f'covariates = {covariates!r:.60} has no names. Give a table, or a dict such as {{"d": d}}.')
    table = covariates.to_frame() if hasattr(covariates, "to_frame") else covariates
    for name in table:
        if not isinstance(name, str):
            raise InputError(f"covariates: {name!r} is not a name. Give each column a name as text.")
    return {name: table[name] for name in table}
