"""The examples in docstrings run as a user would paste them."""

import sys

import pytest


@pytest.fixture(autouse=True)
def _as_pasted(request, monkeypatch):
    """In an empty folder, and without a screen."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import matplotlib

    matplotlib.use("agg")
    monkeypatch.chdir(request.getfixturevalue("tmp_path"))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
