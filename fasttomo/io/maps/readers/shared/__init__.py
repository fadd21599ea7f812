"""What the readers are built from: the open file, named arrays, HDF5, NXdata, waves and tables."""
