"""Maps as they were measured, and their way to pixels that can be fitted."""
