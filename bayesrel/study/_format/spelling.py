"""What people vary in a study without changing its meaning: the case of keys, and how dates and shares are written."""

from __future__ import annotations

import datetime
import re
import unicodedata

from bayesrel._core import InputError
from bayesrel.study._format.keys import Toml
from bayesrel.tables._api import Unread, is_date, located, read_dates

#: The tables whose keys are the user's own names, in which R and r differ.
NAMED = {"variables", "quantities", "limit_states", "models", "actions", "tests", "hypotheses"}
NAMED |= {"at", "covariates", "slopes", "set", "change", "missing", "takes", "units"}
DATES = {"built", "at", "survived"}
_SHARES = {"discount_rate", "credible_level", "nugget", "min_coverage", "probability"}
_DEEPEST = 8


def plain_key(name: str) -> str:
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", name).strip().lower())


def is_share(key: str) -> bool:
    return key in _SHARES or key.endswith("cov")


def respell(document: Toml) -> Toml:
    return _table(document, named=False, depth=0)


def _table(table: Toml, named: bool, depth: int) -> Toml:
    found: Toml = {}
    spelled: dict[str, str] = {}
    for given, value in table.items():
        name = given if named or not isinstance(given, str) else plain_key(given)
        if name in found:
            raise InputError(f"the keys {spelled[name]!r} and {given!r} are the same. Give each key once.")
        found[name], spelled[name] = _value("" if named else str(name), value, depth + 1), given
    return found


def _value(key: str, value: object, depth: int) -> object:
    if key in ("variants", "accepted"):  # their keys are paths and names, in the user's own case
        return value
    if isinstance(value, dict) and depth < _DEEPEST:
        return _table(value, key in NAMED, depth)
    if isinstance(value, list) and depth < _DEEPEST:
        return [_value("", item, depth + 1) for item in value]
    if isinstance(value, str) and is_share(key) and (match := re.fullmatch(r" *([0-9]+(?:\.[0-9]+)?)\s?% *", value)):
        return float(f"{match[1]}e-2")
    if key in DATES and isinstance(value, str) and is_date(value):
        if isinstance(date := read_dates([value])[0], Unread):
            located(date, key).refuse()
        value = date
    return value.date() if key in DATES and isinstance(value, datetime.datetime) else value
