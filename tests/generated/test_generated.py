"""A sample of the generated problems. benchmarks/generated.py runs thousands, from fresh seeds."""

import pytest

from tests.generated.checks import RELATIONS, against_reference, judge
from tests.generated.generate import generate


def holds(verdict):
    if verdict.outcome == "skipped":
        pytest.skip(f"{verdict.check} does not apply to {verdict.case}")
    assert verdict.outcome == "right" and abs(verdict.z) < 4, verdict


@pytest.mark.parametrize("seed", range(14))
def test_against_the_reference(seed):
    holds(judge(against_reference, seed))


@pytest.mark.parametrize("relation", RELATIONS)
def test_relations(relation):
    verdicts = (judge(relation, seed) for seed in range(100, 140))
    holds(next(verdict for verdict in verdicts if verdict.outcome != "skipped"))


def test_the_generator_composes_every_feature():
    cases = [generate(seed) for seed in range(150)]
    words = " ".join(str(case) for case in cases)
    for feature in (
        "tree",
        "decide",
        "lifetime",
        "repair",
        "every",
        "period",
        "read_load",
        "survived",
        "ties",
        "field",
        "tabulated",
        "trending",
        "copula",
    ):
        assert feature in words
    assert "own model" in words and "one field" in words
    assert str(generate(7)) == str(cases[7])
