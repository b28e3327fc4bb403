"""The `bayesrel` command: arguments in, text out."""

from bayesrel.cli._app import main

__all__ = ["main"]
