"""Every example of the manual runs, and its generated parts are current. The site then takes up their outputs."""

import re

import pytest

from benchmarks import validation
from manual import GALLERY, PAGES, ROOT, examples, generated, links

ALL = [ROOT / "README.md", *PAGES]


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", ALL, ids=name)
def test_examples_run(page):
    assert len(examples.run(page)) == len(examples.blocks(page))


@pytest.mark.parametrize("page", ALL + GALLERY, ids=name)
def test_links_lead_somewhere_and_no_example_escapes_the_tests(page):
    text = page.read_text(encoding="utf-8")
    assert set(re.findall(r"^```(\w+)", text, re.MULTILINE)) <= {"python", "sh", "toml", "csv", "text"}
    prose = re.sub(r"```.*?```|\$\$.*?\$\$|`[^`\n]*`|\$[^$]*\$", "", text, flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", generated.SECTIONS)
def test_generated_pages_are_current(page):
    stands, wanted = generated.current(page)
    assert stands == wanted and len(stands) > 2000, "Run python -m manual.generated"


@pytest.mark.parametrize("case", validation.CASES)
def test_the_validation_page_has_each_case_and_its_reference(case):
    # The site computes the cases, and fails if one disagrees.
    row = re.search(rf"^\| `{case}` .*", (ROOT / "docs/validation.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert float(row[0].split("|")[-3].replace(",", "")) == pytest.approx(validation.CASES[case].exact, rel=1e-3)


def test_a_validation_that_disagrees_fails(monkeypatch):
    monkeypatch.setitem(validation.CLOSED, "wrong", validation.Case("Off by five errors", 1.0, lambda: (1.05, 0.01)))
    with pytest.raises(AssertionError, match="disagree: wrong"):
        validation.tables(["wire-form", "wrong"])


def test_broken_links_are_found(tmp_path):
    (tmp_path / "b.html").write_text('<p id="here">')
    good = '<a href="b.html#here"><a href="https://example.org"><a href="#">'
    bad = '<a href="c.html"><a href="b.html#there"><script src="https://example.org/a.js"></script>'
    (tmp_path / "a.html").write_text(good + bad)
    assert [fault.split()[1] for fault in links.broken(tmp_path)] == [
        "c.html",
        "b.html#there",
        "https://example.org/a.js",
    ]
