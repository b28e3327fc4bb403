"""Units as engineers write them. This is the only module that imports Pint, and only when a unit must be understood."""

from __future__ import annotations

import difflib
import functools
import math
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from bayesrel._core.errors import InputError
from bayesrel._core.types import Array

if TYPE_CHECKING:
    import pint

_Values = TypeVar("_Values", float, Array)
_LONGEST = 60
_DEFINITIONS = (
    "psf = force_pound / foot ** 2",
    "ksf = kip / foot ** 2",
    "pcf = force_pound / foot ** 3",
    "plf = force_pound / foot",
    "klf = kip / foot",
    "cfs = foot ** 3 / second",
    "cumec = meter ** 3 / second",
    "strain = count",
    "blow = count",
)
#: Words that Pint lacks, or takes for something else: to it Nm is a count of yarn, and a cycle is an angle.
_WORDS = {
    **dict.fromkeys(("cycle", "cycles"), "count"),
    **dict.fromkeys(("με", "ue", "μstrain"), "microstrain"),
    **dict.fromkeys(("degT", "Grad", "graden"), "degree"),
    **dict.fromkeys(("kts", "kt"), "knot"),
    **dict.fromkeys(("Jahre", "Jahr", "yrs", "y"), "year"),
    **dict.fromkeys(("Tage", "Tag"), "day"),
    "mil": "thou",
    "lbs": "lb",
    "kp": "kgf",
}
#: These are known in any letter case, since nobody means their namesakes, such as a kelvin-newton.
_ANY_CASE = {word.lower(): word for word in ("Pa", "hPa", "kPa", "MPa", "GPa", "kN", "kg", "psi", "ksi", "kip", "Hz")}
_CYRILLIC = {"Па": "Pa", "Н": "N", "кгс": "kgf", "тс": "tf", "м": "m", "г": "g", "т": "t", "Дж": "J"}  # noqa: RUF001
_CYRILLIC |= {"с": "s", "ч": "h", "сут": "d", "год": "a", "Гц": "Hz"}  # noqa: RUF001
_CYRILLIC_PREFIXES = {"": "", "к": "k", "М": "M", "Г": "G", "м": "m", "с": "c", "мк": "μ", "да": "da"}  # noqa: RUF001
_WORDS |= {p + word: q + latin for p, q in _CYRILLIC_PREFIXES.items() for word, latin in _CYRILLIC.items()}
_MOMENT = re.compile(r"((?:[kKMG]|da)?N|kn|kgf|kp|tf|kip|lbf)([mc]?m|ft|in)")
_FACTOR = re.compile(r"(/?)(°?[^\W\d_]+(?:_[a-zA-Z]+)*|[%‰°]|1(?=/))(?:\^?([+-]?[1-9](?:\.\d+)?|0\.5)|\^\((-?\d)\))?")
_COMMON = (
    "N kN MN kip lbf tf Nm Nmm kNm MNm kipft kipin kN/m kNm/m kN/m2 kN/m3 N/mm2 Pa kPa MPa GPa psi ksi psf bar mm cm m "
    "km in ft mm2 cm2 m2 in2 mm3 cm3 m3 in3 mm4 cm4 m4 in4 kg t kg/m3 s h day year mm/year "
    "m/s m3/s Hz degC K degree rad %"
)
_PREFIXES = {"", "nano", "micro", "milli", "centi", "deci", "deca", "hecto", "kilo", "mega", "giga"}


@functools.cache
def registry() -> pint.UnitRegistry:
    import pint

    units: pint.UnitRegistry = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        units.define(definition)
    return units


@functools.lru_cache(maxsize=1024)
def _factors(text: str) -> tuple[tuple[str, float], ...] | None:
    """Each word with its power. Pint's own parser evaluates arithmetic, which a file must not be able to ask for."""
    if len(text) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("**", "^").strip()  # noqa: RUF001
    text = re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", lambda match: match[1] or match[2] or "", text).strip()
    text = re.sub(r"(?i)^(?:wt|vol|mass|m|gew)[. -]*%$|^per ?cent$", "%", text)
    text = re.sub(r"\s*/\s*|\s+per\s+", "/", re.sub(r"√(\w+)", r" \1^0.5", text))
    text = re.sub(r"/\(([^()]*)\)", lambda match: "/" + re.sub(r"[ *·⋅]+", "/", match[1]), text)
    if text in ("", "-", "1"):
        return ()
    found, at = [], 0
    while at < len(text):
        if not (match := _FACTOR.match(text, at)):
            return None
        power = float(match[3] or match[4] or 1) * (-1 if match[1] else 1)
        word = _WORDS.get(match[2]) or _ANY_CASE.get(match[2].lower()) or match[2]
        if moment := _MOMENT.fullmatch(word):
            found += [(_ANY_CASE.get(moment[1].lower(), moment[1]), -1.0 if match[1] else 1.0), (moment[2], power)]
        elif word != "1":
            found.append((word, power))
        at = match.end()
        while at < len(text) and text[at] in " *·⋅.-":
            at += 1
    return tuple(found)


@functools.lru_cache(maxsize=1024)
def _unit(text: str) -> pint.Unit | None:
    if (factors := _factors(text)) is None:
        return None
    import pint

    found = registry().Unit("")
    for word, power in factors:
        try:
            found *= registry().Unit({"%": "percent", "‰": "permille", "°": "degree"}.get(word, word)) ** power
        except (pint.PintError, ValueError, AssertionError, TypeError, SyntaxError):
            return None
    return found


def read_unit(text: str, field: str = "unit") -> pint.Unit:
    """The unit that `text` spells. "", "-" and "1" mean a pure number.

    Examples
    --------
    >>> from bayesrel._core.units import read_unit
    >>> read_unit("kNm/m") == read_unit("kN")
    True
    """
    if not isinstance(text, str) or (found := _unit(text)) is None:
        raise _unknown(text, field)
    return found


def _unknown(text: object, field: str) -> InputError:
    known = {unit.lower(): unit for unit in reversed(_COMMON.split())}
    near = [f'"{known[one]}"' for one in difflib.get_close_matches(str(text)[:_LONGEST].lower(), known, cutoff=0.5)]
    remedy = f"The nearest known: {', '.join(near)}." if near else 'Write it as in "kN", "N/mm2", "kNm" or "%".'
    return InputError(f"{field} = {text!r:.80} is not a known unit. {remedy}")


_Powers = tuple[tuple[str, float], ...]


def _product(*factors: tuple[_Powers, float]) -> _Powers:
    found: dict[str, float] = defaultdict(float)
    for powers, exponent in factors:
        for name, power in powers:
            found[name] += power * exponent
    return tuple((name, power) for name, power in found.items() if abs(power) > 1e-9)


@dataclass(frozen=True)
class Unit:
    """A unit as plain numbers, so that a problem can be sent and computed without Pint. By default a pure number."""

    #: Its size in SI units, and the powers of length, mass and so on.
    scale: float = 1.0
    dimension: _Powers = ()
    words: _Powers = ()
    #: As the user wrote it; empty for one that a formula has made.
    label: str = ""
    #: Where a scale of temperature starts, in kelvin.
    zero: float = 0.0

    def times(self, other: Unit, power: float = 1.0) -> Unit:
        """This unit times a power of another."""
        dimension = sorted(_product((self.dimension, 1), (other.dimension, power)))
        return Unit(self.scale * other.scale**power, tuple(dimension), _product((self.words, 1), (other.words, power)))

    def fits(self, other: Unit) -> bool:
        """Whether they are of one kind."""
        return not _product((self.dimension, 1), (other.dimension, -1))

    def same(self, other: Unit) -> bool:
        return self.fits(other) and math.isclose(self.scale, other.scale, rel_tol=1e-12) and self.zero == other.zero

    def to(self, other: Unit) -> float:
        """The factor that turns a number in this unit into one in the other."""
        return float(f"{self.scale / other.scale:.14g}")

    @property
    def is_angle(self) -> bool:
        return not self.dimension and any(word[:3] in ("°", "deg", "rad", "mra", "gra") for word, _ in self.words)

    @property
    def is_length(self) -> bool:
        return self.dimension == (("[length]", 1),)

    @property
    def has_mass(self) -> bool:
        """True of forces, moments and stresses."""
        return "[mass]" in dict(self.dimension)

    def __str__(self) -> str:
        def written(word: str, power: float) -> str:
            return word + {1: "", 2: "²", 3: "³", 4: "⁴"}.get(power, f"^{power:.4g}")  # type: ignore[call-overload, no-any-return]

        above = "·".join(written(word, power) for word, power in self.words if power > 0)
        below = "".join(f"/{written(word, -power)}" for word, power in self.words if power < 0)
        return self.label or (above or ("1" if below else "-")) + below


def measure(text: str, field: str = "unit") -> Unit:
    """The unit that `text` spells, ready for arithmetic.

    Examples
    --------
    >>> from bayesrel._core.units import measure
    >>> measure("MPa").times(measure("cm3")).to(measure("kNm"))
    0.001
    """
    read_unit(text, field)
    if _factors(text) and not is_unit(text):
        raise _unknown(text, field)
    return _measured(text)


@functools.lru_cache(maxsize=1024)
def _measured(text: str) -> Unit:
    found, zero, factors = Unit(), 0.0, _factors(text) or ()
    for word, power in factors:
        zero, one = (registry().Quantity(x, _unit(word)).to_base_units().magnitude for x in (0.0, 1.0))
        dimension = tuple((name, float(x)) for name, x in read_unit(word).dimensionality.items())  # type: ignore[arg-type]
        found = found.times(Unit(float(f"{one - zero:.12g}") if zero else one, dimension, ((word, 1),)), power)
    alone = len(factors) == 1 and factors[0][1] == 1
    return Unit(found.scale, found.dimension, found.words, text.strip() or "-", zero if alone else 0.0)


def is_unit(text: str) -> bool:
    """Whether a heading is a unit. To Pint most short words are, such as fc for a femto speed of light."""
    if not (factors := _factors(text)) or _unit(text) is None:
        return False
    return all(
        not word.isalpha() or any(prefix in _PREFIXES for prefix, *_ in registry().parse_unit_name(word))
        for word, _ in factors
    )


def convert(values: _Values, given: str, wanted: str, field: str = "unit") -> _Values:
    """`values` in the unit `given`, expressed in the unit `wanted`.

    Examples
    --------
    >>> from bayesrel._core.units import convert
    >>> round(convert(2.5, "N/mm2", "kN/m²"))
    2500
    """
    if given == wanted:
        return values
    import pint

    try:
        return registry().convert(values, read_unit(given, field), read_unit(wanted, field))
    except pint.PintError:
        raise InputError(f"{field}: {given} cannot be converted to {wanted}. Give a unit of the same kind.") from None
