"""Recover a molecule's 3D orbital from photoemission momentum maps."""

__version__ = "1.0.0"
