"""The paper's feasibility problem and algorithms: arrays in, arrays out. No physics, no files."""
