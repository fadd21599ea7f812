"""The experiment: momentum maps in, orbital out."""
