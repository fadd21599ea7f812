"""The paper's experiment on any maps: schedules and sparsities side by side, from the same starts."""
