"""Every public name explains its parameters, result and errors, in NumPy's style. The examples run as doctests."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
import re

import bayesrel

#: Classes that users are handed or derive from, and do not construct. They list attributes in place of parameters.
HANDED = """Calibration Chance CodeScatter Decision Design Dike Distribution Entry Evidence Factor Finding Fitted
FittedField Format InSituStrength Information InputError Life Mixture MoreTests Optimum Passage Peaks Plan
PriorSensitivity Rate ReliabilityWarning RequiredLoad Result ReturnLevel Run Study System Values"""
SECTIONS = ["Parameters", "Attributes", "Returns", "Raises", "Warns", "Examples"]


def public():
    packages = [one.name for one in pkgutil.iter_modules(bayesrel.__path__) if one.name[0] != "_" and one.name != "cli"]
    modules = [bayesrel, *(importlib.import_module(f"bayesrel.{name}") for name in packages)]
    return {name: getattr(module, name) for module in modules for name in module.__all__}


def members(cls):
    """Its public methods and properties, apart from those that a public base class explains."""
    bases = [base for base in cls.__mro__[1:] if base in CLASSES.values()]
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        code = getattr(member, "fget", None) or getattr(member, "func", None) or getattr(member, "__func__", member)
        if name[0] == "_" or not inspect.isfunction(code) or not code.__module__.startswith("bayesrel"):
            continue
        if not any(inspect.getattr_static(base, name, None) is member for base in bases):
            yield name, isinstance(member, property | functools.cached_property)


NAMES = public()
CLASSES = {name: one for name, one in NAMES.items() if inspect.isclass(one)}
FUNCTIONS = {name: one for name, one in NAMES.items() if inspect.isfunction(one)}
MADE = {name: cls for name, cls in CLASSES.items() if name not in HANDED.split()}
METHODS, PROPERTIES = (
    {
        f"{name}.{own}": getattr(cls, own)
        for name, cls in CLASSES.items()
        for own, kind in members(cls)
        if kind is wanted
    }
    for wanted in (False, True)
)


def each(named):
    """One test for all, which lists every name that fails."""

    def decorate(check):
        def test():
            assert named
            assert {name: fault for name, one in named.items() if (fault := check(one))} == {}

        return test

    return decorate


def text(one):
    # A class must not pass on the strength of its base's docstring; a method that overrides may.
    return inspect.cleandoc(one.__doc__ or "") if inspect.isclass(one) else inspect.getdoc(one) or ""


def sections(one):
    parts = re.split(r"^(\w[\w ]*)\n-{4,}\n", text(one), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def listed(one, section):
    """The names that have a type and a description."""
    entries = re.findall(r"^(\S.*?) : \S.*\n    \S", sections(one).get(section, ""), re.MULTILINE)
    return [name for entry in entries for name in entry.split(", ")]


def arguments(one):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [stars.get(p.kind, "") + p.name for p in inspect.signature(one).parameters.values() if p.name != "self"]


@each(CLASSES | FUNCTIONS | METHODS | PROPERTIES)
def test_summary_is_one_line(one):
    summary = text(one).split("\n\n")[0]
    return ("\n" in summary or not summary.endswith(".")) and repr(summary)


@each(CLASSES | FUNCTIONS | METHODS)
def test_sections_are_numpys_in_order(one):
    found = list(sections(one))
    return found != [name for name in SECTIONS if name in found] and found


@each(MADE | FUNCTIONS | METHODS)
def test_parameters_are_those_of_the_signature(one):
    stated, real = sorted(listed(one, "Parameters")), sorted(arguments(one))
    return stated != real and (stated, real)


@each(FUNCTIONS | METHODS)
def test_result_is_explained(one):
    return inspect.signature(one).return_annotation not in ("None", "NoReturn") and "Returns" not in sections(one)


@each(MADE | FUNCTIONS | METHODS)
def test_errors_are_explained(one):
    """A class that users construct checks its arguments, and so does a function whose own code shows it."""
    checks = inspect.isclass(one) or re.search(r"raise InputError|\b(number|integer)\(", inspect.getsource(one))
    return checks and "InputError\n    " not in sections(one).get("Raises", "")


@each(MADE | FUNCTIONS)
def test_has_an_example_that_uses_it(one):
    return not re.search(rf"\b{one.__name__}\(", sections(one).get("Examples", ""), re.IGNORECASE)


@each({name: CLASSES[name] for name in HANDED.split()})
def test_attributes_are_explained(cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else getattr(cls, "_fields", ())
    return {name for name in fields if name[0] != "_"} - set(listed(cls, "Attributes"))


@each(CLASSES)
def test_each_attribute_has_its_own_entry(cls):
    """Sphinx shares an entry among parameters, but takes the first of two attributes for a type."""
    return re.findall(r"^\w+,.*", sections(cls).get("Attributes", ""), re.MULTILINE)


@each(CLASSES | FUNCTIONS | METHODS | PROPERTIES)
def test_holds_nothing_of_pytest_or_markdown(one):
    return re.findall(r"getfixture|doctest: *\+SKIP|\]\(", text(one))
