"""The functions of which an orbital is a sum, and their transforms."""
