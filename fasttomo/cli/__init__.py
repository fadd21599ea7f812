"""The command line. Commands are thin, and import what they need when they run."""

from fasttomo.cli.app import main

__all__ = ["main"]
