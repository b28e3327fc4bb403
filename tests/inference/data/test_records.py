"""From dated readings to extremes. Nothing here is sampled."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import bayesrel as br
from bayesrel.inference import block_maxima, storm_peaks
from bayesrel.inference._api import read_peaks, read_tests
from bayesrel.study import load_study


def record(first="2001-01-01", last="2010-12-31", step="D", memory=0.0):
    times = pd.date_range(first, last, freq=step)
    return pd.Series(signal.lfilter([1], [1, -memory], np.random.default_rng(1).standard_normal(len(times))), times)


def kinds(tests):
    return [doubt.kind for doubt in tests.remarks]


def test_maxima_in_any_order_zone_and_spelling():
    level = record()
    expected = level[level.groupby(level.index.year).idxmax()]
    spelled = level.set_axis(level.index.strftime("%d/%m/%Y"))
    for given in (level, level.sample(frac=1, random_state=1), spelled, level.to_period(), level.to_frame()):
        found = block_maxima(given)
        assert (list(found), list(found.index)) == (list(expected), list(expected.index))
    assert list(block_maxima(level.tz_localize("Pacific/Auckland"))) == list(expected)


@pytest.mark.parametrize("gaps", ["empty", "absent"])
def test_years_with_gaps_are_left_out_and_named(gaps):
    level = record()
    level["2004-01-01":"2004-04-30"] = level["2006-11-01":"2006-12-15"] = np.nan
    level["2007-10-01":"2008-09-30":2] = np.nan
    level["2004-06-01"] = 9
    level = level if gaps == "empty" else level.dropna()
    with pytest.warns(
        br.ReliabilityWarning, match=r"2000/01 \(75%\), 2003/04 \(67%\), 2007/08 \(50%\), 2010/11.* 9 on"
    ):
        found = block_maxima(level, year_starts=10)
    assert list(found) == [level[f"{y}-10" : f"{y + 1}-09"].max() for y in (2001, 2002, 2004, 2005, 2006, 2008, 2009)]
    assert found.attrs["left_out"][2003] == pytest.approx(1 - 121 / 366)
    assert len(block_maxima(level, "10-01", min_coverage=0.2)) == 11
    assert storm_peaks(level, 2).attrs["years"] == pytest.approx(level.count() / 365.25)


def test_the_observed_time_follows_a_new_gauge_and_uneven_readings():
    level = pd.concat([record(last="2005-06-30"), record("2005-07-01", step="h")])
    assert len(block_maxima(level)) == 10
    assert storm_peaks(level, 3).attrs["years"] == pytest.approx(10, abs=0.01)
    uneven = record(step="h").sample(frac=0.05, random_state=1).sort_index()
    uneven.index += pd.to_timedelta(np.random.default_rng(2).uniform(0, 3599, len(uneven)), "s")
    assert storm_peaks(uneven[uneven.index.year != 2004], 2).attrs["years"] == pytest.approx(9, abs=0.03)
    storms = storm_peaks(record(), 2.2).sort_index()
    listed = read_peaks(storm_peaks(storms, 2.3), None, None, None, None)
    assert (listed.years, kinds(listed)) == (pytest.approx(10, abs=0.5), ["guessed_years"])


def test_one_peak_a_storm():
    level = record(last="2001-12-31", step="h", memory=0.9)
    level.iloc[::7] = np.nan
    over, storms = level[level > 3], []
    for time, x in over.items():
        if not storms or time - storms[-1][-1][1] > pd.Timedelta("30h"):
            storms.append([])
        storms[-1].append((x, time))
    found = storm_peaks(level, 3, "30 hours")
    assert list(zip(found, found.index, strict=True)) == [max(storm) for storm in storms]
    pair = pd.Series([5, 0, 6, 4], pd.date_range("2001", periods=4))
    assert [list(storm_peaks(pair, 4, apart)) for apart in ("2d", pd.Timedelta("47h"))] == [[6], [5, 6]]
    assert storm_peaks(pair, 6).empty


def test_peaks_bring_their_threshold_and_years_only_while_they_are_whole():
    level = record()
    peaks = storm_peaks(level[level.index.year % 2 == 0], 2)
    tests = read_peaks(peaks, None, None, None, None)
    assert (tests.threshold, tests.years, kinds(tests)) == (2, pytest.approx(5, abs=0.01), [])
    assert kinds(read_peaks(peaks, 2, 10, None, None)) == ["unobserved_years"]
    for given, threshold, message in (
        (peaks["2005":], 2, "years is"),
        (peaks / 2, None, "threshold is"),
        (peaks, 1, "below"),
    ):
        with pytest.raises(br.InputError, match=message):
            read_peaks(given, threshold, None, None, None)


def test_the_largest_of_a_year_are_separate_storms():
    level = 0 * record(last="2002-12-31")
    level["2001-03-01":"2001-03-08"] = [9, 8.9, 8.8, 8.7, 8.6, 8.5, 8.4, 8.3]
    level["2001-07-01"], level["2001-12-31"], level["2002-01-01"], level["2002-05-05"] = 5, 6, 7, 3
    level["2002-08-01"] = 2
    found = block_maxima(level, largest=2)
    assert list(found) == [9, 5, 7, 3]
    tests = read_tests(found, "gev")
    assert (tests.lower.tolist(), tests.further.tolist()) == ([9, 7], [[5], [3]])
    with pytest.raises(br.InputError, match="need a gumbel or gev"):
        br.fit(found, "lognormal")


def test_what_is_plainly_not_independent_draws_a_warning():
    level = record(step="6h", memory=0.95)
    over = level[level > 5]
    for given in (level, level.to_numpy(), over, over.to_numpy()):
        assert kinds(read_peaks(given, 5, 10, None, None)) == ["not_independent"]
    assert kinds(read_tests(level.to_numpy(), "gumbel")) == ["not_independent"]
    assert kinds(read_tests(record(), "gev")) == ["not_yearly"]
    peaks = storm_peaks(level, 5, "5 days")
    for given in (peaks, peaks.to_numpy(), np.sort(over), 3 * record(), 3 * record().to_numpy()):
        assert kinds(read_peaks(given, 5, 10, None, None)) == []
    rising = np.arange(80) / 10 + np.random.default_rng(1).gumbel(size=80)
    assert kinds(read_tests(rising, "gev")) == ["not_independent"]
    assert kinds(read_tests(rising, "gev", covariates={"year": np.arange(80)})) == []


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        (["2001-01-01", "2001-01-02", "1 Jan 2001"], {}, r"index\[2\]: the date 2001-01-01 is repeated from .*\[0\]"),
        (["2001-01-01", "2001-02-30", "2001-03-01"], {}, r"index\[1\].*2001-02-30"),
        (["01/02/2001", "02/02/2001", "03/02/2001"], {}, "may mean"),
        (pd.to_datetime(["2001-01-01", None, "2001-01-03"]), {}, r"index\[1\] is empty"),
        (None, {}, "indexed by time"),
        (pd.date_range("2001", periods=3), {}, "leaves no year"),
        (pd.date_range("2001", periods=3), {"year_starts": 13}, "year_starts = 13"),
        (pd.date_range("2001", periods=3), {"separation": 48}, "separation = 48"),
    ],
)
def test_bad_records(index, options, message):
    with pytest.raises(br.InputError, match=message):
        block_maxima(pd.Series([1.0, 2, 3], index), **options)


def definition(folder, keys, text=""):
    (folder / "r.csv").write_text(text)
    (folder / "s.toml").write_text(f'[variables]\nh = {{ {keys} }}\n[limit_states]\ng = "9 - h"')
    study = load_study(folder / "s.toml")._definition
    return study, study.tests(study.fitted()["h"])


@pytest.mark.parametrize(
    ("names", "spelling", "dates"),
    [
        ("Date", "%d.%m.%Y %H:%M", '"date"'),
        ("Date,Time", "%d %b %Y,%H:%M", '["Date", "Time"]'),
        ("Y,M,D,H", "%Y,%m,%d,%H", '["Y", "M", "D", "H"]'),
    ],
)
def test_a_record_in_a_study(tmp_path, names, spelling, dates):
    level = record(last="2004-12-31", step="12h").round(3)
    level["2002-02":"2002-06"] = np.nan
    cells = (100 * level).map("{:.1f}".format).replace("nan", "")
    text = f"{names},level [cm]\n" + "\n".join(level.index.strftime(spelling) + "," + cells.to_numpy())
    keys = f'data = "r.csv", unit = "m", dates = {dates}'
    study, tests = definition(tmp_path, f'{keys}, distribution = "gumbel"', text)
    assert tests.exact == pytest.approx([level[year].max() for year in ("2001", "2003", "2004")])
    assert [doubt.kind for doubt in study.doubts()] == ["years_left_out"]
    assert study.outline._paces == {"h": 1}
    _, tests = definition(tmp_path, f"{keys}, threshold = 2.0004", text)
    assert tests.exact == pytest.approx(storm_peaks(level, 2.0004).to_numpy())
    assert tests.read.years == pytest.approx(level.count() / 730.5)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("2001-01-02", "row 5, column 'Date': the date 2001-01-02 is repeated from r.csv, row 3"),
        ("2001-31-31", "row 5, column 'Date'.*2001-31-31"),
        ("", "row 5, column 'Date' is empty"),
    ],
)
def test_a_bad_date_is_named_by_its_row(tmp_path, cell, message):
    rows = ["2001-01-01,1.5", "2001-01-02,2.5", "2001-01-03,", f"{cell},1.1", "2001-01-05,1.2"]
    with pytest.raises(br.InputError, match=message):
        definition(tmp_path, 'data = "r.csv", dates = "Date", distribution = "gev"', "\n".join(["Date,h", *rows]))


def test_tests_in_the_study_itself(tmp_path):
    x = [41.2, 36.8, 44.5, 39.1, 42.7]
    summary = f"{{ n = 5, mean = {np.mean(x)}, std = {np.std(x, ddof=1)} }}"
    # EN 1990 Annex D: mean - t sqrt(1 + 1/n) s, of x or of ln x.
    exact = [y.mean() - 2.131847 * np.sqrt(1.2) * y.std(ddof=1) for y in (np.array(x), np.log(x))]
    for data, close in ((x, 1e-6), (f"{{ fc = {x} }}", 1e-6), (summary, 2e-3)):
        for family, value, rel in (("normal", exact[0], 1e-6), ("lognormal", np.exp(exact[1]), close)):
            study, _ = definition(tmp_path, f'distribution = "{family}", data = {data}')
            assert study.problem().variables["h"].ppf(0.05) == pytest.approx(value, rel=rel)
    _, tests = definition(tmp_path, 'distribution = "normal", data = [3, 4.5, ">5", 4]')
    assert tests.read.upper.tolist() == [3, 4.5, np.inf, 4]
    for keys, message in (
        (f'distribution = "weibull", data = {summary}', "one by one"),
        ('distribution = "normal", data = { n = 5, mean = 3 }', "std or cov"),
        ('distribution = "lognormal", data = [3, -4, 5]', "row 2"),
        ('distribution = "normal", data = { a = [1, 2], b = [1] }', "a has 2 and b has 1"),
        ('distribution = "normal", data = [1, 2, 4], sheet = 2', "sheet is for a file"),
    ):
        with pytest.raises(br.InputError, match=message):
            definition(tmp_path, keys)


def test_the_rain_of_south_west_england(real_data, tmp_path):
    keys = f'data = "{real_data("rain.csv").as_posix()}", dates = "Date"'
    _, maxima = definition(tmp_path, f'{keys}, distribution = "gev"')
    assert (len(maxima.exact), maxima.exact.mean(), maxima.doubts) == (48, pytest.approx(47.552, abs=5e-4), ())
    rain = br.read_table(real_data("rain.csv")).set_index("Date")["Rainfall"]
    peaks = read_peaks(storm_peaks(rain, 30), None, None, None, None)
    assert (len(peaks), peaks.years, kinds(peaks)) == (143, pytest.approx(17_531 / 365.25), [])
    assert kinds(read_tests(rain.to_numpy(), "gumbel")) == ["not_independent"]
    assert kinds(read_peaks(rain, 30, 48, None, None)) == []  # 152 days in 143 storms are nearly independent
