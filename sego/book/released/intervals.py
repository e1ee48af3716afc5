"""Estimates with 95% confidence intervals, under the name by which chapters import them."""

from sego.numerics.intervals import *  # noqa: F403
