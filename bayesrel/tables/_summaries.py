"""Rows that are no tests: summaries such as a mean, and requirements. Read as tests, they would bias a fit."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from bayesrel._core import Array
from bayesrel.tables._cells import DATED, Summary, Value, is_number
from bayesrel.tables._rows import Row, label_shape

SUMMARY, REQUIREMENT = "a summary", "a requirement"
_TAIL = r"\.?(?: (?:value|strength|wert))? ?(?:[(\[].*[)\]])? ?[:=]?"
# Whole words count wherever they stand in a label; abbreviations, which may begin a specimen's name, only alone.
_WORD = (
    r"mean|average|avg|median|(?:sub|grand )?totals?|sum|minimum|maximum|st\.? ?dev|std(?:\.? ?dev)?|"
    r"(?:standard )?deviation|variance|variation|characteristic|mittelwert|durchschnitt|summe|standardabweichung|"
    r"variationskoeffizient|moyenne|somme|[ée]cart|m[eé]dia|promedio|totale|gemiddelde?|totaal|middelværdi|medelvärde|"
    r"średnia|среднее|итого"
)
_SHORT = (
    r"count|anzahl|(?:number|no\.?) of (?:tests|specimens|samples|cores|values)|"
    r"min|max|ave|s\.?d|c\.?o\.?v|cv|mittel|gesamt|stabw|suma|somma|summa|平均値?|平均值|合計|合计|ø|σ|x̄|"  # noqa: RUF001
    r"f_?[cyu]t?,?[mkd](?:[,_ ]?(?:is|cube|cyl))?|\d+ ?%[ -]?(?:fractile|quantile)"
)
_DEMAND = (
    r"required|requirements?|specified|specification|spec|target|nominal|(?:lower |upper )?limit|allowable|permissible|"
    r"acceptance|criterion|design|f'c|soll|sollwert|anforderung|grenzwert|exigence|requis|eis|requerid[oa]"
)
_EXACT = re.compile(rf"(?:{_WORD}|{_SHORT}|{_DEMAND}){_TAIL}", re.IGNORECASE)
_PHRASE = re.compile(rf"\b(?:{_WORD}|required|requirements?|specified|sollwert)\b", re.IGNORECASE)
_DEMANDS = re.compile(rf"\b(?:{_DEMAND})\b", re.IGNORECASE)
#: These count only next to another summary.
_SYMBOL = re.compile(rf"(?:[snvmkµμ]|s[xn]|v[xn]|k[n]|range|var|number|anzahl){_TAIL}", re.IGNORECASE)
#: What stands at the foot of a report, beside a word or a date.
_DETAIL = re.compile(
    r".*:|(?:tested|checked|approved|prepared) by|signed|signature|operator|date|datum|prüfer|"
    r"result|verdict|class|grade",
    re.IGNORECASE,
)
#: Summaries are sought without a label among this many last rows.
_FOOT = 8


class Finder:
    """Sorts the rows of a body, by their position in it. `columns` holds the values of the numeric columns."""

    def __init__(self, body: list[Row], columns: Mapping[int, Sequence[Value]]) -> None:
        self.body = body
        self.numbers = {
            j: np.array([math.nan if isinstance(value, str) else value for value in values], dtype=float)
            for j, values in columns.items()
        }
        self.width = max(len(row.cells) for row in body)
        #: What each row that is no test was taken for.
        self.found: dict[int, str] = {}
        #: Rows that are read as tests, although their labels raise a doubt.
        self.odd: set[int] = set()

    def among_tests(self) -> None:
        with np.errstate(all="ignore"):
            self._formulas()
            for j in range(self.width):
                self._labelled(j)
            self._unlabelled()
            self._followers()
        self.odd -= self.found.keys()

    def among_things(self) -> None:
        """A structure may have any name, so the label and the arithmetic must agree."""
        self._formulas()
        named = [i for i, row in enumerate(self.body) if _EXACT.fullmatch(row.filled[0][:60])]
        others = np.setdiff1d(np.arange(len(self.body)), named)
        with np.errstate(all="ignore"):
            for i in named[:100]:
                own = [(x[others], x[i], self.body[i].at(j)) for j, x in self.numbers.items() if np.isfinite(x[i])]
                extreme = {"min": np.nanmin, "max": np.nanmax}.get(self.body[i].filled[0][:3].lower())
                agrees = own and all(_is_statistic(*one) for one in own)
                if agrees and not (extreme and any(extreme(x) != value for x, value, _ in own)):
                    self.found[i] = SUMMARY

    def _formulas(self) -> None:
        found = [i for i, row in enumerate(self.body) if any(isinstance(cell, Summary) for cell in row.cells)]
        if 2 * len(found) <= len(self.body):
            self.found |= dict.fromkeys(found, SUMMARY)

    def _labelled(self, j: int) -> None:
        body, counts = self.body, Counter(row.at(j) for row in self.body)
        words = {
            cell
            for cell in counts
            if len(cell) < 60
            and not DATED.match(cell)
            and not is_number(cell)
            and (_EXACT.fullmatch(cell) or _PHRASE.search(cell))
        }
        hits = [i for i, row in enumerate(body) if row.at(j) in words] if words else []
        if not hits or len(body) - len(hits) < 2:
            return
        # Among classes such as "good", "average" and "poor", only the arithmetic tells.
        classes = j not in self.numbers and "" not in counts and max(counts[c] for c in counts.keys() - words) > 1
        distinct = len({body[i].at(j) for i in hits}) == len(hits)
        at_foot = distinct and hits[0] >= len(body) - len(hits) - 2 * (not classes)
        leading = all(not any(body[i].cells[:j]) for i in hits)
        series = len({label_shape(cell) for cell in counts.keys() - words}) == 1
        start, group = 0, slice(0, 0)
        for i in hits:
            label = body[i].at(j)
            reason = REQUIREMENT if _DEMANDS.search(label) else SUMMARY
            # Several summaries in a row are of the same tests; one at the top is of those under it.
            group = slice(start, i) if i > start else group if group.stop else slice(hits[-1] + 1, None)
            start = i + 1
            if not any(np.isfinite(x[i]) for x in self.numbers.values()):
                if j in self.numbers and i + 1 < len(body) and not any(map(str.isdigit, label)):
                    # The label stands above its value.
                    self.found |= {i: reason, i + 1: reason}
                elif leading and not classes and _EXACT.fullmatch(label):
                    self.found[i] = reason
                continue
            sums = any(_sums_up(x[group], x[i], body[i].at(k)) for k, x in self.numbers.items())
            plain = bool(_EXACT.fullmatch(label)) or series or reason == REQUIREMENT or self._apart(i)
            if (
                j in self.numbers
                or ((at_foot or not classes) and (sums or (leading and plain)))
                or (leading and ((sums and len(body[group]) > 2) or i - 1 in self.found))
            ):
                self.found[i] = reason
            elif leading and not classes:
                self.odd.add(i)

    def _apart(self, i: int) -> bool:
        return i > 0 and self.body[i].number - self.body[i - 1].number > 1

    def _unlabelled(self) -> None:
        body, numbers = self.body, self.numbers
        first = max(len(body) - _FOOT, 3)
        tests = [i for i in range(min(first, len(body))) if i not in self.found]
        always = [j for j in range(self.width) if all(body[i].at(j) for i in tests)][:1]
        labels = [body[i].at(j) for j in always for i in tests]
        shapes = set(map(label_shape, labels))
        counted = bool(always) and always[0] in numbers and np.all(np.diff(numbers[always[0]][tests]) == 1)
        series = len(shapes) == 1 and len(set(labels)) == len(tests) and (always[0] not in numbers or counted)
        gaps = sum(below.number - above.number > 1 for above, below in pairwise(body))
        for i in range(first, len(body)):
            row, label = body[i], "".join(body[i].at(j) for j in always)
            if i in self.found:
                continue
            apart = gaps == 1 and self._apart(i) and len(body) - i <= min(4, i // 2)
            unlike = bool(always) and (not label or (always[0] in numbers and label[:1].isalpha()))
            # Words after a series of labels such as C1, C2, C3.
            rest = [other.at(always[0]) for other in body[i:]] if series else []
            renamed = bool(label and rest) and len(rest) <= 4 and len(tests) > 2
            renamed = renamed and not any(label_shape(one) in shapes or re.search(r"\d", one) for one in rest)
            for j, x in numbers.items():
                above = x[[*tests]] if len(tests) == i else np.delete(x[:i], [k for k in self.found if k < i])
                total = i == len(body) - 1 > 4 and np.all(above > 0) and math.isclose(x[i], above.sum(), rel_tol=1e-9)
                count = renamed and x[i] == len(above) and label.lower().strip(" :=") == "n"
                stands_out = apart or unlike or renamed
                if total or count or (stands_out and _sums_up(above, x[i], row.at(j), exact=not (unlike or renamed))):
                    self.found[i] = SUMMARY
            if i in self.found:
                continue
            valued = any(np.isfinite(x[i]) for x in numbers.values())
            detail = not valued and _DETAIL.fullmatch(label[:60]) and label_shape(label) not in shapes
            if detail or (renamed and (self._apart(i) or i - 1 in self.found)):
                self.found[i] = "a note, by its label and its place"
            elif renamed and valued:
                self.odd.add(i)

    def _followers(self) -> None:
        """The other figures of a block of summaries at the foot, such as s and n under a mean."""
        body = self.body
        for i in range(max(len(body) - _FOOT, 1), len(body)):
            if i in self.found or i - 1 not in self.found:
                continue
            label = "" if is_number(body[i].filled[0]) else body[i].filled[0]
            if label and sum(row.filled[0] == label for row in body) > 1:
                continue
            tests = [k for k in range(i) if k not in self.found]
            figure = any(_is_statistic(x[tests], x[i], body[i].at(j)) for j, x in self.numbers.items())
            alone = label and not any(label_shape(body[k].filled[0]) == label_shape(label) for k in tests)
            unnamed = not body[i].cells[0] and all(body[k].cells[0] for k in tests)
            if unnamed or (alone and _SYMBOL.fullmatch(label[:60])) or (figure and (alone or not label)):
                self.found[i] = SUMMARY


def _step(text: str) -> float:
    decimals = re.search(r"[.,](\d+)", text)
    return 0.51 * 10.0 ** -min(len(decimals[1]) if decimals else 0, 9)


def _sums_up(above: Array, value: float, text: str, exact: bool = False) -> bool:
    """Whether `value` is the sum or the mean of the values above it, to the digits that it shows."""
    above = above[np.isfinite(above)]
    if len(above) < 2 or not np.isfinite(value) or np.ptp(above) == 0:
        return False
    # With coarse digits a test often equals the mean by chance.
    step = 0 if exact and _step(text) > 0.05 * above.std() else _step(text)
    return bool(min(abs(value - above.sum()), abs(value - above.mean())) < step)


def _is_statistic(x: Array, value: float, text: str) -> bool:
    if len(x := x[np.isfinite(x)]) < 2:
        return False
    spreads = [x.std(ddof=ddof) * scale for ddof in (0, 1) for scale in (1, 1 / x.mean(), 100 / x.mean())]
    figures = np.array([x.sum(), x.mean(), np.median(x), x.min(), x.max(), len(x), x.var(ddof=1), *spreads])
    return bool(np.any(np.abs(figures - value) < _step(text)))
