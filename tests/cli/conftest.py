import pytest

import fasttomo as ft


@pytest.fixture
def folder(tmp_path, monkeypatch, model_maps, model_orbital):
    """The working folder, with maps.npz and truth.cube."""
    monkeypatch.chdir(tmp_path)
    ft.write_maps("maps.npz", model_maps)
    ft.write_cube("truth.cube", model_orbital)
    return tmp_path
