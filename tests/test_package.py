import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "bayesrel").rglob("__init__.py")
    if "/_" not in path.parent.relative_to(ROOT).as_posix() and path.parent.name != "cli"
)


def test_a_classical_analysis_loads_no_heavy_library():
    code = (
        "import sys, bayesrel as br; before = set(sys.modules); import bayesrel.study, bayesrel.assessment;"
        "br.analyze(br.Problem({'u': br.Normal(mean=0, std=1)}, '3 - u'));"
        "assert not {'scipy.stats', 'scipy.optimize', 'pandas', 'xarray'} & before;"
        "assert not {'pymc', 'pytensor', 'arviz', 'matplotlib', 'sklearn', 'pint'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_is_in_the_api_page(module):
    listed = set(
        re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", (ROOT / "docs/reference/python.md").read_text("utf-8"))))
    )
    assert set(importlib.import_module(module).__all__) - listed == set()
