import json
import pickle

import jsonschema
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel._core import Text
from bayesrel.study import Study, _definition, load_study
from bayesrel.study._format.files import Files
from bayesrel.study._format.keys import key
from bayesrel.study._format.toml import parse
from bayesrel.study._schema import schema
from bayesrel.study._sections.section import Part, Section
from bayesrel.study._sections.stated import FAMILIES

BAR = """format = 1
title = "Bar"
reference_period = "50 years"
target_beta = 3.0
seed = 1

[variables]
R = { distribution = "normal", mean = 100, std = 15 }
S = { distribution = "normal", mean = 50, std = 10 }

[limit_states]
tension = "R - S"
"""
READING = '[[evidence]]\nname = "gauge"\nmeasurement = "R"\nvalue = 110\nstd = 5\n'
FITTED = BAR.replace("mean = 100, std = 15", 'data = "tests\\n.csv", column = "R"')
TESTS = [96, 104, 99, 111, 90]


@pytest.fixture
def load(tmp_path):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests" / "N.csv").write_text(
        "r;other\n" + "".join(f"{x};1O\n" if x == 99 else f"{x};1\n" for x in TESTS)
    )

    def load(text, **options):
        (tmp_path / "study.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_study(tmp_path / "study.toml", **options)

    return load


def close(result, pf):
    return result.converged and result.pf == pytest.approx(pf, rel=4 * result.cov)


def top(setting, text=BAR):
    return text.replace("seed = 1", f"seed = 1\n{setting}")


def test_stages_follow_the_evidence(load):
    run = load(BAR + READING).run()
    (first, before), (second, after) = run.stages
    assert (first, second) == ("before evidence", "gauge")
    assert close(before, stats.norm.cdf(-50 / 325**0.5))
    assert close(after, stats.norm.cdf(-59 / 122.5**0.5))
    assert [stage["meets_target"] for stage in run.to_dict()["stages"]] == [False, True]
    assert "Meets the target of 3" in repr(run) and "gauge" in run._repr_html_()


def test_a_fit_gives_the_student_t_tail_and_an_interval(load):
    study = load(FITTED).replace({"S": 60})
    run = study.run()
    assert close(run.result, stats.t(4, 100, stats.tstd(TESTS) * 1.2**0.5).cdf(60))
    low, high = run.to_dict()["beta_interval"]
    assert low < 40 / stats.tstd(TESTS) < high
    assert pickle.loads(pickle.dumps(study)).run().result.pf == run.result.pf


def test_variables_with_one_fit_share_its_parameters(load):
    same = 'distribution = "Normal", data = "tests\\n.csv", column = "r", maximum_of = 3'
    study = load(FITTED.replace('distribution = "normal", mean = 50, std = 10', same))
    # Four exchangeable values: the first is not the largest with probability 3/4.
    assert close(study.replace({"credible_level": 0}).run().result, 0.75)
    assert len(study.problem()._layout.sources) == 1


def test_correlation_and_method(load):
    text = top('method = "FORM"') + '[[correlation]]\nbetween = ["R", "S"]\nvalue = 0.5\n'
    assert load(text).run().result.beta == pytest.approx(50 / 175**0.5, abs=1e-3)


def test_nested_systems(load):
    names = "abcdef"
    text = 'system = "series(a, parallel(b, c), k_of_n(2, d, e, f))"\nseed = 1\n[variables]\n'
    text += "".join(f'x{n} = {{ distribution = "uniform", lower = 0, upper = 1 }}\n' for n in names)
    text += "[limit_states]\n" + "".join(f'{n} = "x{n} - 0.2"\n' for n in names)
    assert close(load(text).run().result, 1 - 0.8 * 0.96 * (1 - stats.binom(3, 0.2).sf(1)))


def test_changes_to_a_distribution(load):
    changed = "mean = 100, std = 15, shift = 10, truncate = { lower = 110 }, maximum_of = 2"
    study = load(BAR.replace("mean = 100, std = 15", changed))
    assert study.problem().variables["R"].cdf(125) == pytest.approx((2 * stats.norm.cdf(1) - 1) ** 2)
    assert load(BAR).replace({"R.size": 3, "limit_states.tension": "R[0] - S"}).problem().variables["R"].shape == (3,)
    assert {"gev", "gumbelmin", "studentt", "hermite", "generalizedpareto", "beta"} <= set(FAMILIES)


def test_replace_leaves_the_study_as_it_was(load):
    study = load(BAR + READING)
    problem = study.replace({"S.mean": 60, "evidence.gauge.value": 90, "evidence.1.std": 2}).problem()
    assert (problem.variables["S"].mean(), problem.evidence[0].value, problem.evidence[0].std) == (60, 90, 2)
    assert study.problem().variables["S"].mean() == 50
    for path in ("T", "S.meen", "evidence.2.std", "variables.T", "seed.x"):
        with pytest.raises(br.InputError, match=path.split(".")[0]):
            study.replace({path: 1})


def test_a_study_without_a_seed_records_the_one_it_drew(load):
    study = load(BAR.replace("seed = 1", ""))
    assert load(BAR).replace({"seed": study.seed}).run().result.pf == study.run().result.pf


def test_no_verdict_within_the_numerical_error(load):
    run = load(BAR).replace({"target_beta": load(BAR).run().result.beta - 1e-6}).run()
    assert run.to_dict()["meets_target"] is None and "Too close" in repr(run)


@pytest.mark.parametrize(
    "content",
    [
        ("\ufeff" + FITTED.replace("\n[", "\r\n[")).encode(),
        FITTED.encode("utf-16"),
        FITTED.replace("Bar", "表示").encode("cp932"),
        FITTED.replace("Bar", "Träger").encode("cp1252"),
        FITTED.replace('"Bar"', "\u201cBar\u201d").replace("seed ", "seed\xa0").encode(),
    ],
)
def test_files_saved_on_windows(load, content):
    assert load(content).problem().variables["R"].ppf(0.5) == pytest.approx(100, abs=0.01)


def test_keys_in_any_letter_case_and_values_as_people_write_them(load):
    typed = BAR.replace("[variables]", "[Variables]").replace("std = 15", 'CoV = "15 %"')
    typed = typed.replace("target_beta", "Target-Beta").replace('"Bar"', "\u2018Bar\u2019")
    study = load('built = "1 May 1990"\ncorrelation_kind = "Pearson"\nsystem = "Series(tension)"\n' + typed)
    assert study.problem().variables["R"].std() == pytest.approx(15) and study.target_beta == 3
    assert str(study._definition.settings.built) == "1990-05-01"
    quoted = "```toml\n" + BAR.replace("3.0", '"3.0"').replace("[variables]", '[variables]\nW = "12"') + "```\n"
    assert (load(quoted).target_beta, load(quoted).problem().variables["W"]) == (3, 12)
    assert study.replace({"R.Mean": 90, "SEED": 4}).problem().variables["R"].mean() == 90


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"S": {"distribution": "lognormal", "mean": 50, "cov": 12}}, "For 12 %, write 0.12"),
        ({"limit_states.tension": "R-max(S,60,5)"}, "may mean 60.5"),
        ({"limit_states.tension": "LOG(abs(R / S))"}, "natural logarithm"),
    ],
)
def test_a_likely_slip_draws_a_warning(load, change, message):
    with pytest.warns(br.ReliabilityWarning, match=message):
        load(BAR).replace(change | {"method": "monte_carlo", "target_cov": 0.3}).run()


WRONG = [
    (BAR.replace("target_beta", "target_betta"), "'target_betta' is unknown. Did you mean 'target_beta'"),
    (BAR.replace("[limit_states]", "[limit_state]"), "Did you mean 'limit_states'"),
    (BAR.replace("std = 15", "sdt = 15"), "variables.R: .*'sdt'.*Did you mean 'std'"),
    (BAR.replace("distribution", "distibution"), "Did you mean 'distribution'"),
    (BAR.replace('distribution = "normal", ', ""), "'distribution' is missing"),
    (BAR.replace('"normal"', '"lognormel"'), "Did you mean 'lognormal'"),
    (BAR.replace("std = 15", "std = -15"), "variables.R: .*std = -15"),
    (BAR.replace("std = 15", "std = nan"), "std = nan"),
    (BAR.replace("std = 15", "std = true"), "std = True"),
    (BAR.replace("std = 15", "std = 15, cov = 0.1"), "both std and cov"),
    (BAR.replace("std = 15", "std = 15, truncate = { lowr = 0 }"), "truncate: .*Did you mean 'lower'"),
    (BAR.replace("3.0", "3,8"), "line 4.*decimals with a point"),
    (BAR.replace("3.0", '"high"'), "target_beta = 'high' is not allowed. Give the required index"),
    (BAR.replace("format = 1", "format = 2\nnew_key = 1"), "newer"),
    (BAR.replace("R - S", "R - SS"), "Did you mean 'S'"),
    (BAR.replace("R - S", "__import__('os')"), "tension"),
    (BAR.replace("[variables]", '[variables]\nW = "2 * R"'), "variables.W"),
    (BAR.replace("[variables]", "[variables]\ntarget_cov = 0.1"), "Move it to the top"),
    (BAR + 'system = "parallel"\n', "Move it to the top"),
    (BAR + READING.replace("std = 5", ""), "evidence 1: the key 'std' is missing"),
    (BAR + READING.replace("measurement", "measurment"), "Did you mean 'measurement'"),
    (BAR + READING + 'event = "R > 1"', "both event and measurement"),
    (BAR + READING.replace("[[evidence]]", "[evidence]"), "two brackets"),
    (top('method = "from"'), "Did you mean 'form'"),
    (top('system = "series(tensio)"'), "Did you mean 'tension'"),
    (top('system = "series(tension)"') + 'shear = "R"', "leaves out the limit state 'shear'"),
    (FITTED.replace("n.csv", "m.csv"), "variables.R: .*does not exist"),
    (FITTED.replace('column = "R"', 'column = "other"'), "row 4, column 'other': '1O'"),
    (FITTED.replace('column = "R"', 'column = "R", mean = 3'), "both data and mean"),
    ("x = " + "[" * 5000, "nests"),
    ("a." * 5000 + "a = 1", "nests"),
    ("", "'variables' is missing"),
    (BAR + '[[evidence]]\nevent = "R > 1"\n' * 1001, "1,001 entries, and the limit is 1,000"),
    (BAR.replace("std = 15", "std = 15, size = 1000000"), "limit, and must be at most 100000"),
    (BAR.replace("R - S", "lambda - S").replace("R =", "lambda ="), "reserved"),
    ("built = 01.05.1990\n" + BAR, "Write the date as in 1990-05-01"),
    ('built = "01/05/1990"\n' + BAR, "may mean 1990-05-01 or 1990-01-05"),
    (BAR.replace("std = 15", "cov = 20%"), "0.2 for 20 %"),
    (BAR.replace("std = 15", "std = 15 MPa"), "without its unit"),
    (BAR.replace("std = 15", "std = 15, Std = 1"), "'std' and 'Std' are the same"),
]


@pytest.mark.parametrize(("text", "message"), WRONG, ids=[message for _, message in WRONG])
def test_mistakes_are_named(load, text, message):
    with pytest.raises(br.InputError, match=f"(?s)^study.toml.*{message}"):
        load(text)


VALUES = st.recursive(
    st.sampled_from([0, -1, 2, 10**30, 0.5, float("inf"), True, "", "R", "normal", "series()", "R > S"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["data", "event", "model", "distribution", "python", "lower"]), inner)
    ),
    max_leaves=4,
)
PATHS = ["R", "R.distribution", "R.std", "R.size", "R.clip", "R.maximum_of", "evidence.1.value", "limit_states.tension"]


@settings(max_examples=400)
@given(st.sampled_from([*PATHS, *_definition.top_keys()]), VALUES)
def test_any_value_gives_a_study_or_an_input_error(path, value):
    study = Study((BAR + READING).encode(), "s.toml", Files(None))
    try:
        assert isinstance(study.replace({path: value}).problem(), br.Problem)
    except br.InputError as error:
        assert str(error).startswith("s.toml: ")


def test_code_runs_only_when_allowed(load, tmp_path):
    (tmp_path / "bar.py").write_text("open(__file__ + '.ran', 'w').close()\ndef margin(R, S):\n    return R - S\n")
    text = top('method = "form"').replace('"R - S"', '{ python = "bar.py:margin" }')
    with pytest.raises(br.InputError, match="--allow-code"):
        load(text)
    assert not (tmp_path / "bar.py.ran").exists()
    assert load(text, allow_code=True).run().result.beta == pytest.approx(50 / 325**0.5, abs=1e-3)


MODEL = """import pymc as pm

def build(table):
    with pm.Model() as model:
        mu = pm.Flat("mu")
        pm.Deterministic("twice", 2 * mu)
        pm.Normal("y", mu, 15, observed=table["r"].to_numpy())
    return model
"""


def test_a_pymc_model_of_ones_own(load, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    text = BAR.replace(
        "mean = 100, std = 15 }", 'mean = "m / 2", std = 15 }\nm = { model = "own", parameter = "twice" }'
    )
    text += '[models]\nown = { python = "model.py:build", data = "tests/N.csv" }\n'
    assert close(load(text, allow_code=True).run().result, stats.norm.cdf(-50 / (325 + 45) ** 0.5))


def test_the_schema_agrees_with_the_checks():
    jsonschema.Draft7Validator.check_schema(found := json.loads(json.dumps(schema())))
    validator = jsonschema.Draft7Validator(found)
    for text in (BAR + READING, FITTED, BAR.replace("std = 15", "std = 15, clip = { lower = 0 }")):
        validator.validate(parse(text.encode(), "x"))
    for text, _ in WRONG[:5]:
        assert not validator.is_valid(parse(text.encode(), "x"))


class Risk(Section):
    loss: float = key("the cost of a failure", gt=0)

    def run(self, study, problem, result, progress):
        risk = self.loss * result.pf
        return Part({"risk": risk}, [Text("Risk is known.")], datasets={"risk": xr.Dataset({"value": risk})})


def test_a_section_adds_to_every_output(load, monkeypatch, tmp_path):
    monkeypatch.setattr(_definition, "SECTIONS", (Risk,))
    assert "risk" not in load(BAR).run().to_dict()
    run = load(top("loss = 10")).run()
    run.save(tmp_path / "a.nc")
    assert run.to_dict()["risk"] == 10 * run.result.pf == xr.load_dataset(tmp_path / "a.nc", group="risk")["value"]
    assert "Risk is known." in repr(run)


@pytest.mark.parametrize("family", ["gumbel_min", "gumbelmin", "student_t", "generalized_pareto", "chi_squared"])
def test_the_schema_takes_families_as_the_manual_spells_them(family):
    jsonschema.validate({"variables": {"x": {"distribution": family}}, "limit_states": {"g": "x"}}, schema())
