"""Loads in time."""

from bayesrel.loads._renewed import Pulses, Renewed

__all__ = ["Pulses", "Renewed"]
