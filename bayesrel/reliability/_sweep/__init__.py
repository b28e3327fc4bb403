"""Reliability as a function of constants, parameters and held variables."""
