"""Which hypotheses to try, the verdict, and the result."""
