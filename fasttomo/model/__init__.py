"""What a sample would show: one file for each factor of the formula in `forward.py`."""
