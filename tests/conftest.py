from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.cli import main
from fasttomo.model.space.orbital import Orbital
from tests.problems import MODEL_SIZE


@pytest.fixture(scope="session")
def shared():
    """The folder of files that other programs wrote, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def model_orbital():
    """Gaussian p_z lobes on two rows of five carbon atoms, of parity odd, even, odd."""
    grid = Orbital.centred(np.zeros((20, 36, 14)), 0.45)
    r = grid.origin + np.moveaxis(np.indices(grid.values.shape), 0, -1) @ grid.axes
    atoms = [(x, 2.4 * row, 0) for x in (-1.2, 1.2) for row in range(-2, 3)]
    weights = [side * weight for side in (-1, 1) for weight in (0.5, -0.8, 1, -0.8, 0.5)]
    lobes = [r[..., 2] * np.exp(-np.square(r - atom).sum(axis=-1) / 0.8) for atom in atoms]
    return Orbital(np.tensordot(weights, lobes, 1), grid.origin, grid.axes, [6] * len(atoms), atoms)


@pytest.fixture(scope="session")
def model_maps(model_orbital):
    return ft.simulate(model_orbital, [14, 22, 32, 44, 58], pixel=0.12)


@pytest.fixture(scope="session")
def model_result(model_maps):
    return ft.reconstruct(model_maps, MODEL_SIZE)


@pytest.fixture
def fasttomo(capsys):
    """Runs a command in this process, and returns its exit status, stdout and stderr."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
