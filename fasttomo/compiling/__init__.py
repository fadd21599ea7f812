"""How kernels become machine code, call each other, and stay on disk."""
