"""The examples in docstrings run as a user would paste them."""

import sys

import pytest


@pytest.fixture(autouse=True)
def _as_pasted(request, monkeypatch):
    """In an empty folder, without a screen, and without the names of their own module."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import matplotlib

    matplotlib.use("agg")
    monkeypatch.chdir(request.getfixturevalue("tmp_path"))
    request.node.dtest.globs.clear()
    request.node.dtest.globs["__name__"] = "__main__"
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
