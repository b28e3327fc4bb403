"""Every entry of the catalogue, against its source's figures as they are typed here a second time."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from bayesrel import codes
from bayesrel.codes import catalogue
from bayesrel.study import load_study

ROOT = Path(__file__).parents[3]
#: A0, m, s_V, s_U and the years between changes; then the mean and s_U of a pulse, and the years between pulses.
FLOORS = {
    "office": (20, 0.5, 0.3, 0.6, 5, 0.2, 0.4, 0.3),
    "lobby": (20, 0.2, 0.15, 0.3, 10, 0.4, 0.6, 1),
    "residence": (20, 0.3, 0.15, 0.3, 7, 0.3, 0.4, 1),
    "hotel room": (20, 0.3, 0.05, 0.1, 10, 0.2, 0.4, 0.1),
    "patient room": (20, 0.4, 0.3, 0.6, 5, 0.2, 0.4, 1),
    "laboratory": (20, 0.7, 0.4, 0.8, 5),
    "library": (20, 1.7, 0.5, 1.0, 10),
    "classroom": (100, 0.6, 0.15, 0.4, 10, 0.5, 1.4, 0.3),
    "retail": (100, 0.9, 0.6, 1.6, 1, 0.4, 1.1, 1),
    "storage": (100, 3.5, 2.5, 6.9, 0.1),
    "light industry": (100, 1.0, 1.0, 2.8, 5),
    "heavy industry": (100, 3.0, 1.5, 4.1, 5),
}
#: The printed range at 1e7 cycles in air, and the exponent of the thickness.
DNV = {"B1": (106.97, 0), "B2": (93.59, 0), "C": (73.10, 0.05), "C1": (65.50, 0.1), "C2": (58.48, 0.15)}
DNV |= {"D": (52.63, 0.2), "E": (46.78, 0.2), "F": (41.52, 0.25), "F1": (36.84, 0.25), "F3": (32.75, 0.25)}
DNV |= {"G": (29.24, 0.25), "W1": (26.32, 0.25), "W2": (23.39, 0.25), "W3": (21.05, 0.25)}


def table(head, text):
    """Rows such as "steel: 77 0.01", joined by semicolons."""
    rows = (row.split(":") for row in text.split(";"))
    return {head + name.strip(): tuple(map(float, cells.split())) for name, cells in rows}


def by_std(rows):
    return {name: (mean, std / abs(mean)) for name, (mean, std) in rows.items()}


def from_fractile(value, cov):
    sigma = math.sqrt(math.log1p(cov**2))
    return stats.lognorm(sigma, scale=value * math.exp(1.6448536 * sigma)).mean(), cov


def moments():
    """The mean and CoV of each example."""
    found = table("unit weight, ", "steel: 77 .01; concrete: 24 .04; high-strength concrete: 26 .03; masonry: 18 .05")
    found |= table("unit weight, ", "spruce: 4.4 .1; pine: 5.1 .1; larch: 6.6 .1; beech: 6.8 .1; oak: 6.5 .1")
    for use, (a0, m, s_v, s_u, *_) in FLOORS.items():
        found[f"sustained live load, {use}"] = m, math.sqrt(s_v**2 + s_u**2 * 2 * min(a0 / 40, 1)) / m
    found |= table("ground snow load, ", "coastal: .6 .5; inland mountains: .6 .5")
    found |= table("", "snow shape factor: 1 .15; wind speed: 20 .12; wind pressure: .2536 .24; bar area: 1257 .02")
    found |= table("wind factor, ", "roughness: .8 .2; pressure: 1 .3; force: 1 .15; gust: 1 .15; dynamic: 1 .2")
    found |= table("concrete ", "in-situ factor: .79989 .06; tensile strength: 2.8965 .3; modulus: 32.626 .15")
    found |= table("", "concrete ultimate strain: .0034038 .15; steel modulus: 210 .03; timber modulus: 11000 .13")
    found |= by_std(
        table("", "yield strength, reinforcing steel: 560 30; ultimate strength, reinforcing steel: 650 40")
    )
    found |= table("yield strength, ", "structural steel: 374.30 .07; structural steel web: 394.02 .07")
    found |= table("ultimate strength, ", "carbon steel: 435 .04; low-alloy steel: 406 .04; tempered steel: 319 .04")
    found |= table("", "ultimate strength, prestressing steel: 1934.4 .025; timber density: 420 .1")
    found |= table("prestressing force, ", "initial: 1000 .06; long-term: 1000 .09")
    found |= {"bending strength, timber": from_fractile(24, 0.25), "bending strength, glulam": from_fractile(24, 0.15)}
    found |= table("timber strength, ", "tension: 22.2 .3; compression: 25.390 .2; shear: 3.5941 .25")
    found |= table("soil, ", "unit weight: 19 .1; drained cohesion: 10 .5; stiffness: 20 1")
    found |= table("undrained strength, ", "soft clay: 10 .4; stiff clay: 20 .4; very stiff clay: 50 .4")
    found |= table("friction, ", "loose sand: .58 .2; medium sand: .65 .2; dense sand: .7 .2; plastic clay: .27 .2")
    found |= by_std(table("", "concrete dimension: 300.9 5.8; effective depth: 310 10"))
    found |= by_std(table("cover, ", "column or wall: 35 10; slab bottom: 35 10; beam bottom: 25 10; top steel: 35 15"))
    found |= table("rolled section, ", "area: 1000 .032; section modulus: 1000 .04")
    found |= table(
        "model uncertainty, ",
        """frame moment: 1 .1; frame axial force: 1 .05; frame shear force: 1 .1; plate moment: 1 .2; plate force: 1 .1;
        steel bending: 1 .05; steel shear: 1 .05; steel welded connection: 1.15 .15; steel bolted connection: 1.25 .15;
        concrete bending: 1.2 .15; concrete shear: 1.4 .25; concrete connection: 1 .1; timber: 1 .1; sheet pile: 1 .1;
        footing: 1 .15; footing on non-uniform soil: 1 .2; driven pile tip: 1 .25; driven pile shaft: 1 .15""",
    )
    found |= by_std(table("model uncertainty, ", "slope: 1.1 .05; slope in non-uniform soil: 1.1 .1"))
    modes = """steel bending: 1.15 .05 .05 .83 .025 1; concrete compression: .97 .14 .1 0 .05 .98;
        pile: 1 .2 .12 0 .05 1;
        concrete bending: 1.03 .07 .045 0 .05 .98; glulam: 1 .1 .15 0 .1 .95; timber: 1 .1 .2 0 .1 .95;
        masonry: 1.16 .18 .16 0 .07 1; aluminium: 1.27 .15 .05 .85 .04 1; footing: 1 .15 .15 0 .05 1"""
    for mode, (bias, v_model, v, r_k, v_g, g_k) in table("", modes).items():
        found[f"Eurocode strength, {mode}"] = (1 / r_k, v) if r_k else from_fractile(1, v)
        found[f"Eurocode resistance model, {mode}"] = bias, v_model
        found[f"Eurocode self weight, {mode}"] = 1 / g_k, v_g
    found |= table("Eurocode ", "permanent load: 1 .1; load effect model: 1 .1")
    found |= table("Eurocode load, ", "wind: .92268 .14; snow: 1.21847 .2; imposed: .74074 .26")
    found |= table("Eurocode load model, ", "wind: .97 .26; snow: .81 .26; imposed: 1 .1")
    to_years = 1e-11 * 1e6 * 365.25 * 86400
    for name, (r,) in table("", "0.40: 3.1; 0.45: 5.2; 0.50: 6.8; 0.55: 9.8; 0.60: 13.4").items():
        found[f"carbonation resistance, CEM I, w/c {name}"] = r * to_years, 0.69 * r**-0.22
    found["carbonation test offset"] = to_years, 0.15
    found |= by_std(
        table("carbonation ", "test factor: 1.25 .35; curing exponent: -.567 .024; weather exponent: .446 .163")
        | table("chloride ageing exponent, ", "Portland cement: .3 .12; fly ash: .6 .15; slag: .45 .2")
        | table("chloride ", "convection depth: 8.9 5.6; temperature coefficient: 4800 700")
        | table("", "critical chloride content: .6 .15")
        | table("corrosion rate, carbonated, ", "sheltered: 2 3; unsheltered: 5 7")
        | table("corrosion rate, chloride, ", "wet: 4 6; wet and dry: 30 40; airborne: 30 40; submerged: 4 7")
        | table("corrosion rate, chloride, ", "tidal: 50 100")
    )
    found |= table("fatigue, ", "Miner's sum at failure: 1 .3; initial crack depth: .15 .66")
    found |= table("fatigue, ", "initial aspect ratio of a crack: .62 .4; threshold of growth in air: 140 .4")
    return found | table(
        "fatigue, model factor of the ",
        """global stress: 1 .1; stress concentration: 1 .2; stress intensity by hand: 1 .2;
        stress intensity by finite elements: 1 .07""",
    )


def concretes():
    mixed = table("ready-mixed ", "C15: 3.4 3 .14; C25: 3.65 3 .12; C35: 3.85 3 .09; C45: 3.98 3 .07")
    return mixed | table("precast ", "C25: 3.8 3 .09; C35: 3.95 3 .08; C45: 4.08 4 .07; C55: 4.15 4 .05")


def indices():
    found = table("EN 1990, ", "RC1, 1 year: 4.2; RC2, 1 year: 4.7; RC3, 1 year: 5.2; RC2, serviceability, 1 year: 2.9")
    found |= table("EN 1990, ", "RC1, 50 years: 3.3; RC2, 50 years: 3.8; RC3, 50 years: 4.3")
    found |= table("", "EN 1990, RC2, serviceability, 50 years: 1.5; LQI, from costs: 3.7")
    for cost, betas in table("", "large: 3.1 3.3 3.7 1.3; normal: 3.7 4.2 4.4 1.7; small: 4.2 4.4 4.7 2.3").items():
        found[f"JCSS, {cost} cost, serviceability"], found[f"LQI, {cost} cost"] = betas[3:], betas[:1]
        for loss, beta in zip(("minor", "moderate", "large"), betas, strict=False):
            found |= {f"{code}, {cost} cost, {loss} consequences": (beta,) for code in ("JCSS", "ISO 2394")}
    for i, j in np.ndindex(3, 3):
        beta = ([3.1, 3.7, 4.2, 4.7, 5.2][i + j],)
        found[f"NKB, {['less serious', 'serious', 'very serious'][i]}, type {'I' * (j + 1)}"] = beta
        found[f"JCSS 1989, {['low', 'normal', 'high'][i]}, {['ductile with reserve', 'ductile', 'brittle'][j]}"] = beta
    found |= table("NEN 8700, disapproval, ", "CC1b: 1.8; CC2: 2.5; CC3: 3.3")
    found |= table("NEN 8700, renovation, ", "CC1b: 2.8; CC2: 3.3; CC3: 3.8")
    found |= table("RBK, ", "minimum: 2.5; use: 3.3; new: 4.3") | table(
        "AASHTO MBE, ", "inventory: 3.5; operating: 2.5"
    )
    found |= table("fib Bulletin 80, individual risk, ", "CC1: 3.09; CC2: 3.54; CC3: 3.89")
    return found | {"fib Bulletin 80, group risk": (3.72,)}


PULSES = {use: (own[0], *own[5:]) for use, own in FLOORS.items() if len(own) > 5} | {"crowd": (20, 1.25, 2.5, 0.02)}
GROWTH = table(
    "crack growth, BS 7910, ",
    """air, low R: 1.21e-26 .279 3.98e-13 .115 363; air, high R: 4.8e-18 .32 5.86e-13 .171 196;
    free corrosion, low R: 3e-14 .227 1.27e-7 .091 1336; free corrosion, high R: 5.37e-14 .253 5.67e-7 .06 1098""",
)
CONSTANTS = table("steel loss in air, ", "C1: 1.3; C2: 25; C3: 50; C4: 80; C5: 200; CX: 700")
CONSTANTS |= table("", "carbon dioxide in air: 8.2e-4; EN 13791 cores: 2")
CONSTANTS |= {"S-N curve, EN 1993 direct stress": (2e6 * 71**3,), "S-N curve, EN 1993 shear stress": (2e6 * 71**5,)}
DETECTION = table("", "good: .4 1.43; normal: .45 .9; poor: 1.16 .9")


def example(name):
    keys = tomllib.loads(f"x = {catalogue[name].example}")["x"]
    return catalogue(keys.pop("catalogue"), **keys)


def gamma(mean, variance):
    return stats.gamma(mean**2 / variance, scale=variance / mean)


def test_the_tests_here_cover_every_entry():
    names = {*moments(), *indices(), *CONSTANTS, *(f"{name}, stage {x}" for name in GROWTH for x in "AB")}
    names |= {f"concrete strength, {name}" for name in concretes()} | {f"live load, {use}" for use in FLOORS}
    names |= {f"intermittent live load, {use}" for use in PULSES} | {f"detection, {x} conditions" for x in DETECTION}
    names |= {f"S-N curve, DNV {x}, {y}" for x in DNV for y in ("in air", "cathodic protection", "free corrosion")}
    assert names == {entry.name for entry in catalogue}
    assert all(entry.valid and entry.unit and entry.period and entry.source for entry in catalogue)


def test_moments():
    for name, expected in moments().items():
        found = example(name)
        found = found._dist if found._pace else found
        assert (found.mean(), found.std() / abs(found.mean())) == approx(expected, rel=1e-4), name
    assert catalogue("snow shape factor", slope=25, wind=5).mean() == approx(0.7 + 0.3 * math.exp(-0.5))
    assert catalogue("snow shape factor", slope=0, wind=5).mean() == approx(0.4 + 0.6 * math.exp(-0.5))
    assert catalogue("snow shape factor", slope=42.5).mean() == approx(0.5)
    for zone, k in (("coastal", 1.25), ("inland mountains", 1.5)):
        assert catalogue(f"ground snow load, {zone}", station_mean=1, station_cov=0.5, height=600).mean() == approx(
            k**2
        )


def test_concrete():
    p = np.array([1e-4, 0.05, 0.5, 0.95])
    for name, (m, n, s) in concretes().items():
        found = example(f"concrete strength, {name}")
        assert found.ppf(p) == approx(np.exp(m + stats.t.ppf(p, 10) * s * math.sqrt(1 + 1 / n)), rel=1e-5)
        assert found.mean() == approx(math.exp(m), rel=0.02)


def test_live_loads():
    for use, (a0, mean, std, years) in PULSES.items():
        pulse = gamma(mean, std**2 * 2 * min(a0 / 40, 1))
        assert example(f"intermittent live load, {use}").cdf(2) == approx(math.exp(-pulse.sf(2) / years))
    rng, n = np.random.default_rng(1), 20_000
    for use, (a0, m, s_v, s_u, years, *pulses) in FLOORS.items():
        assert example(f"sustained live load, {use}").every == years
        # One year, simulated: the occupancies in it, and the largest pulse of each.
        share, changes = 2 * min(a0 / 40, 1), rng.poisson(1 / years, n)
        life = np.repeat(np.arange(n), changes + 1)
        spans = rng.exponential(size=len(life))
        spans /= np.bincount(life, spans)[life]
        load = gamma(m, s_v**2 + s_u**2 * share).rvs(len(life), random_state=rng)
        if pulses:
            during, top = np.repeat(np.arange(len(life)), rng.poisson(spans / pulses[2])), np.zeros(len(life))
            np.maximum.at(top, during, gamma(pulses[0], pulses[1] ** 2 * share).rvs(len(during), random_state=rng))
            load += top
        exceeded = np.bincount(life, load > example(f"live load, {use}").isf(0.1)) > 0
        assert exceeded.mean() == approx(0.1, abs=4 * math.sqrt(0.09 / n)), use


def test_fatigue():
    for name, (printed, k) in DNV.items():
        m, less = (4, 0.2) if name[0] == "B" else (3, 0.4)
        air, wet, free = (f"S-N curve, DNV {name}, {x}" for x in ("in air", "cathodic protection", "free corrosion"))
        design = {curve: float(example(curve).from_normal(-2)) for curve in (air, wet, free)}
        assert example(air).from_normal(0) == approx(design[air] * 10**0.4)
        # The three decimals of log a fix a range to 0.04 %, and the cycles at which the branches meet to 0.3 %.
        assert catalogue(air, log_std=0.2, figure="knee") == approx(printed, rel=4e-4)
        assert design[air] / printed**m == approx(1e7, rel=3e-3)
        assert design[wet] / catalogue(wet, log_std=0.2, figure="knee") ** m == approx(1e6, rel=3e-3)
        assert math.log10(design[air] / design[wet]) == approx(less)
        expected = {"B1": 12.436, "B2": 12.262}.get(name, math.log10(design[air]) - 0.477)
        assert math.log10(design[free]) == approx(expected)
        assert catalogue(air, log_std=0.2, thickness=50, figure="design") == approx(design[air] / 2 ** (k * m))
    ends = [catalogue("S-N curve, EN 1993 direct stress", category=160, figure=x) for x in ("knee", "cut_off")]
    assert ends == approx([117.889, 64.754], abs=5e-4)
    assert catalogue("S-N curve, EN 1993 shear stress", category=100, figure="cut_off") == approx(45.7, abs=0.05)
    for name, (a, s_a, b, s_b, knee) in GROWTH.items():
        first, second = (f"{name}, stage {x}" for x in "AB")
        assert np.log10(example(first).from_normal([0, 1])) == approx(math.log10(a) + np.array([0, s_a]))
        assert np.log10(example(second).from_normal([0, 1])) == approx(math.log10(b) + np.array([0, s_b]))
        assert (b / a) ** (1 / (catalogue(first, figure="m") - catalogue(second, figure="m"))) == approx(knee, abs=0.5)
    for name, (x0, b) in DETECTION.items():
        assert example(f"detection, {name} conditions").cdf(2.0) == approx(1 - 1 / (1 + (2 / x0) ** b))


def test_targets_and_constants():
    for name, (beta,) in indices().items():
        assert example(name).beta == approx(beta, abs=0.005), name
    for name, (value,) in CONSTANTS.items():
        assert example(name) == approx(value), name
    periods = [catalogue(name).reference_period for name in ("RBK, use", "RBK, new", "NEN 8700, renovation, CC3")]
    assert periods == ["30 years", "100 years", "15 years"]
    assert codes.target("NEN 8700", "disapproval, CC2") == catalogue("nen 8700 disapproval cc2")
    lqi = [catalogue("LQI, from costs", safety_cost=x, deaths=1, willingness=4e6).beta for x in (3e5, 3e4, 3e3)]
    assert lqi == [3.1, 3.7, 4.2]
    assert catalogue("fib Bulletin 80, individual risk, CC2").pf == approx(special.ndtr(stats.norm.ppf(2e-4)))


def test_every_example_works_in_a_study(tmp_path):
    entries = [entry for entry in catalogue if entry.kind != "target"]
    lines = "\n".join(f"x{i} = {entry.example}" for i, entry in enumerate(entries))
    path = tmp_path / "study.toml"
    path.write_text(f'[variables]\n{lines}\ny = {{ value = 1, unit = "-" }}\n[limit_states]\ng = "x0"', "utf-8")
    problem = load_study(path).problem()
    for i, entry in enumerate(entries):
        assert repr(problem.variables[f"x{i}"]) == repr(example(entry.name)) or entry.kind == "detection"
        assert entry.unit == "as given" or problem.units[f"x{i}"] == entry.unit
    for entry in catalogue:
        if entry.kind == "target":
            text = f'target = {entry.example}\n[variables]\nx = {{ catalogue = "friction, loose sand" }}\n'
            path.write_text(text + '[limit_states]\ng = "x"')
            assert load_study(path).target_beta == example(entry.name).beta


def test_no_released_entry_has_changed():
    """A correction needs a new name, and superseded_by in the old entry. Only add to the fixture."""
    released = json.loads((ROOT / "tests/fixtures/catalogue.json").read_text("utf-8"))
    assert {entry.name: entry.fingerprint for entry in catalogue} == released


@pytest.mark.parametrize(
    "name", ["unit weight, concrete", "wind speed", "ground snow load, coastal", "cover, top steel"]
)
def test_an_entry_in_another_unit(name):
    keys = tomllib.loads(f"x = {catalogue[name].example}")["x"]
    unit, factor = {"kN/m3": ("N/m3", 1e3), "m/s": ("km/h", 3.6), "kN/m2": ("Pa", 1e3), "mm": ("m", 1e-3)}[
        catalogue[name].unit
    ]
    assert catalogue(keys.pop("catalogue"), **keys, unit=unit).ppf(0.9) == approx(factor * example(name).ppf(0.9))
