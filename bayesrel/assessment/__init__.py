"""Existing structures: what is known of them, and what more could be learnt."""

from bayesrel.assessment._more_tests import more_tests

__all__ = ["more_tests"]
