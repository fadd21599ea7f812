"""Reading maps: one reader a format, and what the readers share."""
