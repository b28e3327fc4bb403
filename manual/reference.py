"""The pages of the Python reference, which Sphinx fills from the docstrings."""

import functools
import importlib
import inspect
from pathlib import Path

PACKAGES = {
    "problem": "Problems and evidence",
    "distributions": "Distributions",
    "loads": "Loads",
    "tables": "Data files",
    "inference": "Fits and posteriors",
    "reliability": "Analyses and results",
    "assessment": "Assessment",
    "decisions": "Decisions",
    "codes": "Codes and the catalogue",
    "study": "Studies",
    "report": "Plots and reports",
}
#: The page of the names that belong to no package.
_OTHERS = "reliability"


@functools.cache
def entries() -> dict[str, dict[str, object]]:
    """By package, each public object under the shortest name that imports it."""
    top = importlib.import_module("bayesrel")
    rest = {name: getattr(top, name) for name in top.__all__}
    found: dict[str, dict[str, object]] = {}
    seen: list[object] = []
    for package in PACKAGES:
        module, found[package] = importlib.import_module(f"bayesrel.{package}"), {}
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            if not any(thing is other for other in seen):
                short = rest.get(name) is thing and rest.pop(name)
                found[package][f"bayesrel.{name}" if short else f"{module.__name__}.{name}"] = thing
                seen.append(thing)
    found[_OTHERS] |= {f"bayesrel.{name}": thing for name, thing in rest.items()}
    return found


@functools.cache
def names() -> dict[str, str]:
    return {full.rpartition(".")[2]: full for own in entries().values() for full in own}


def write(folder: Path) -> None:
    folder.mkdir(parents=True)
    for package, own in entries().items():
        module, title = importlib.import_module(f"bayesrel.{package}"), PACKAGES[package]
        lines = [title, "=" * len(title), "", f"``{module.__name__}``: {inspect.getdoc(module)}", ""]
        for full, thing in own.items():
            if inspect.isclass(thing):
                lines += [f".. autoclass:: {full}", "   :members:", ""]
            elif inspect.isfunction(thing):
                lines += [f".. autofunction:: {full}", ""]
            else:
                home, _, name = full.rpartition(".")
                summary = f"An instance of ``{type(thing).__name__}``." if callable(thing) else "A type alias."
                lines += [f".. py:data:: {name}", f"   :module: {home}", "", f"   {summary}", ""]
        (folder / f"{package}.rst").write_text("\n".join(lines), encoding="utf-8")
