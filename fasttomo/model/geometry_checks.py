import numpy as np


def check_geometry(numbers: np.ndarray, positions: np.ndarray) -> None:
    pass
