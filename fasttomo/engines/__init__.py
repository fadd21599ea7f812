"""Compiled implementations of the algorithms, and the literal reference that they must match."""
