"""A module for each format of maps. Those that `formats.READERS` lists have `recognises` and `read`."""
