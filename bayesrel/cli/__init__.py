"""The `bayesrel` command: arguments in, text out."""

from bayesrel.cli._signals import stoppable

__all__ = ["main"]


def main() -> None:
    """Run the ``bayesrel`` command with the arguments of this process."""
    with stoppable():
        from bayesrel.cli._app import start

        start()
