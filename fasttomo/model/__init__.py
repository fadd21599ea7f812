"""What a sample would show. `emission.py` has the formula, and the folders its parts."""
