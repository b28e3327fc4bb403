"""What the text of a cell means: a number, a bound, nothing, or something that cannot be read."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, NoReturn, Self, TypeAlias

from bayesrel._core import InputError, convert

MISSING = frozenset({"", "-", "--", "---", "–", "—", "n/a", "n.a.", "na", "nan", "null", "none"})  # noqa: RUF001
MISSING |= {"#n/a", "#nv", "n.d.", "n.d", "n/d", "k.a.", "n.v.t.", "missing", "no data", "not tested", "not measured"}

_UNITS = (
    r"[kMG]?Pa|[kM]?N(?:[·*. ]?m{1,2})?|[kmcdµμu]?m|k?g|ksi|psi|psf|ksf|kips?|kgf|lbf?|ft|in|mph|kn|knots|bar|Hz|"
    r"%|‰|°[CF]?|deg|rad|s|sec|min|h|hours?|days?|years?|yrs?|cycles|tonnes?|tons?|J|kJ"
)
UNIT = re.compile(rf"(?:{_UNITS})\^?[234]?(?:/(?:{_UNITS}|a)\^?[234]?)?", re.IGNORECASE)
_SIGN, _POWER = r"[+-]?", r"(?:[eEdD][+-]\d+|[eE]\d+)?"
_WHOLE = re.compile(rf"{_SIGN}\d{{1,18}}", re.ASCII)
_SPACED = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}(?:[ '’]\d{{3}})+(?:[.,]\d+)?")  # noqa: RUF001
_EITHER = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}([.,])\d{{3}}")
_PLAIN = re.compile(rf"{_SIGN}(?:\d+(?:\.\d*|,\d+)?|[.,]\d+){_POWER}")
_GROUPED = {
    ".": re.compile(rf"{_SIGN}[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d+)?"),
    ",": re.compile(rf"{_SIGN}[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d+)?"),
}
_WITH_UNIT = re.compile(rf"(.*?\d) ?({UNIT.pattern})")
_BOUND = re.compile(r"([<>]=?|[≤≥]) ?(.+)")
_NEAR_NUMBER = re.compile(
    r"(?:ca\.?|approx\.?|about|[~≈<>≤≥(+-])? ?(?:[.,]?\d|[OolI][.,]?\d+[.,]?\d*$)|#[A-Z#/]{3}|-?(?i:inf|∞)$"
)
_OTHER = {".": ",", ",": "."}


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point."""

    __slots__ = ()


class Summary(Stored):
    """The result of a formula that sums up the cells of its column."""

    __slots__ = ()


class Share(Stored):
    """A fraction that a workbook shows in per cent."""

    __slots__ = ()


class Formula(str):
    """A formula that no program has worked out yet. As an empty cell it could vanish."""

    __slots__ = ()


class Unread(str):
    """The text of a cell that is no plain number. Used as one, it says where it stands and what to do."""

    message: str
    #: It holds nothing that looks like a value.
    typo = False
    #: It could be read in two ways.
    ambiguous = False

    def __new__(cls, text: str, message: str = "") -> Self:
        cell = super().__new__(cls, text)
        cell.message = message
        return cell

    def _with(self, **marks: bool) -> Self:
        vars(self).update(marks)
        return self

    def refuse(self, *_: object) -> NoReturn:
        raise InputError(self.message)

    # Without these, `2 * column` would repeat the text.
    __float__ = __int__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __sub__ = __rsub__ = refuse


class Censored(Unread):
    """A value that is known only to lie between two bounds."""

    bounds: tuple[float, float]


Value: TypeAlias = float | Unread


class Number(NamedTuple):
    """A number as it is written."""

    digits: str
    #: The decimal mark that the writing implies or, if `ambiguous`, the one mark that it holds.
    mark: str = ""
    #: As in 1,234.
    ambiguous: bool = False
    grouped: bool = False
    unit: str = ""

    def value(self, decimal: str) -> float:
        return float(self.digits.replace(_OTHER[decimal], "").replace(decimal, "."))


#: One number, or the two bounds of a censored value, of which one may be absent.
Reading = tuple[Number | None, ...]
#: A long record has a million cells that start so, which are spared the other patterns.
DATED = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9:]+)?$")


def reading(text: str) -> Reading:
    """The numbers in a cell; empty if it holds anything else."""
    if isinstance(text, Stored):
        stored = Number(text.lstrip("<>≤≥"), "." if "." in text else "")
        return (stored, None) if text[0] in ">≥" else (None, stored) if text[0] in "<≤" else (stored,)
    if len(text) > 80 or DATED.match(text):
        return ()
    if not text.isascii():
        # Folding would turn 10⁷ into 107.
        if re.search(r"[\d.,][⁰¹²³⁴-⁹₀-₉]|^[⁰¹²³⁴-⁹₀-₉]|[①-⓿]", text):
            return ()
        text = re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text))  # noqa: RUF001
    if one := _number(text):
        return (one,)
    if (match := _BOUND.fullmatch(text)) and (one := _number(match[2])):
        return (one, None) if match[1][0] in ">≥" else (None, one)
    low, _, high = text.partition(" to ")
    return (one, other) if high and (one := _number(low)) and (other := _number(high)) else ()


def _number(text: str) -> Number | None:
    if match := _EITHER.fullmatch(text):
        return Number(text, match[1], ambiguous=True)
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    if _PLAIN.fullmatch(text):
        return Number(text.lower().replace("d", "e"), "." if "." in text else "," if "," in text else "")
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(text):
            return Number(text, mark, grouped=True)
    if (match := _WITH_UNIT.fullmatch(text)) and (bare := _number(match[1])) and not bare.unit:
        return bare._replace(unit=match[2])
    return None


def is_number(text: str) -> bool:
    return bool(text and reading(text))


def is_value(text: str) -> bool:
    """Whether a cell is a number, or was meant as one."""
    if isinstance(text, Formula):
        return True
    return is_number(text) or bool(_NEAR_NUMBER.match(text)) and sum(map(str.isalpha, text)) <= 6  # noqa: RUF021


def marks(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    return {one.mark for cell in readings for one in cell if one and one.mark and not one.ambiguous}


class Column:
    """The cells of one column, which settle among them what a point and a comma mean."""

    def __init__(self, cells: Sequence[str], codes: Sequence[float | str] = (), text: bool = False) -> None:
        self.cells = cells
        self.readings = {cell: reading(cell) for cell in set(cells)}
        #: The cells that hold one of the `codes` for a missing value.
        self.coded = _coded(self.readings, codes)
        self.readings |= dict.fromkeys(self.coded, ())
        self.marks = marks(self.readings.values())
        written = [one for cell in self.readings.values() for one in cell if one]
        self.grouped = {one.mark for one in written if one.grouped}
        self.units = {one.unit for one in written}
        # 987 beside 1.234 suggests that the point groups thousands.
        self.hundreds = any(not one.mark and len(one.digits) == 3 for one in written)
        self.count = sum(bool(self.readings[cell]) or isinstance(cell, Formula) for cell in cells)
        filled = sum(cell.casefold() not in MISSING and cell not in self.coded for cell in cells)
        self.numeric = 2 * self.count >= filled and not text
        # Beside fractions such as 0.8, 60% is 0.6.
        sizes = {unit: [abs(one.value(one.mark or ".")) for one in written if one.unit == unit] for unit in ("", "%")}
        self._fractions = self.units == {"", "%"} and max(sizes[""]) <= 2 < min(sizes["%"])

    def unit(self, heading: str) -> str:
        """The unit of the values, if the cells or the `heading` give one."""
        return (next(iter(self.units)) if self.numeric and len(self.units) == 1 else "") or heading

    def values(self, decimal: str | None, elsewhere: set[str], unit: str = "") -> list[Value]:
        """Numbers, NaN for empty cells, and Unread cells whose message still lacks the place."""
        known = {cell: self._value(cell, decimal, elsewhere, unit) for cell in self.readings}
        return [known[cell] for cell in self.cells]

    def _value(self, cell: str, decimal: str | None, elsewhere: set[str], unit: str) -> Value:
        if cell.casefold() in MISSING or cell in self.coded:
            return math.nan
        if isinstance(cell, Formula):
            return Unread(
                cell, "is a formula without a stored result. Open the workbook, let it calculate, and save it"
            )
        if cell.lstrip("+-").casefold() in ("inf", "infinity", "∞"):
            return Unread(cell, "is not a finite number. Correct the cell")
        if not self.readings[cell]:
            return Unread(cell, "is not a number. Correct the cell")._with(typo=True)
        found = []
        for side, one in enumerate(self.readings[cell]):
            if one is None:
                found.append(math.inf if side else -math.inf)
                continue
            mark = (decimal or self._decimal(one.mark, elsewhere)) if one.ambiguous else one.mark or "."
            if mark is None:
                small, large = one.value(one.mark), one.value(_OTHER[one.mark])
                both = f'may mean {small:g} or {large:g}. Give `decimal` as "," or ".", or retype it'
                return Unread(cell, both)._with(ambiguous=True)
            if not math.isfinite(value := one.value(mark)):
                return Unread(cell, "is too large. Correct the cell")
            if one.unit and len(self.units) > 1 and one.unit != unit:
                if not unit and not self._fractions:
                    return Unread(cell, "has a unit that other cells lack. Write all values in one unit")
                try:
                    value = convert(value, one.unit, unit) if unit else value / 100
                except InputError:
                    return Unread(cell, f"cannot be converted to {unit}, the unit of its column. Correct the cell")
            found.append(value)
        if len(found) == 1:
            return int(cell) if _WHOLE.fullmatch(cell) else found[0]
        if found[0] >= found[1]:
            return Unread(cell, "is not a range. Write the lower bound first")
        censored = Censored(cell, "is only a bound, and cannot be used as a value here. Give a measured value")
        censored.bounds = (found[0], found[1])
        return censored

    def _decimal(self, mark: str, elsewhere: set[str]) -> str | None:
        """The decimal mark of a number such as 1,234 that holds `mark`, if the file settles it."""
        if self.marks == {mark}:
            return mark
        if self.marks:
            return _OTHER[mark] if self.marks == self.grouped == {_OTHER[mark]} else None
        if mark == ",":
            return "," if elsewhere - {";"} == {","} and not self.hundreds else None
        return None if "," in elsewhere or ((self.hundreds or ";" in elsewhere) and "." not in elsewhere) else "."


def _coded(readings: Mapping[str, Reading], codes: Sequence[float | str]) -> set[str]:
    if not codes:
        return set()
    words = {code.strip().casefold() for code in codes if isinstance(code, str)}
    numbers = {code for code in codes if not isinstance(code, str)}
    numbers |= {one.value(one.mark or ".") for word in words if (one := _number(word))}
    return {
        cell
        for cell, found in readings.items()
        if cell.casefold() in words
        or (len(found) == 1 and found[0] and found[0].value(found[0].mark or ".") in numbers)
    }


def located(cell: Unread, where: str, remedy: str = "") -> Unread:
    """`cell` with its message made whole."""
    whole = type(cell)(cell)
    whole.__dict__.update(cell.__dict__, message=f"{where}: {quoted(cell)} {cell.message}{remedy}.")
    return whole


def quoted(text: str) -> str:
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")
