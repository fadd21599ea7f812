"""Every stage's work passes through a checkpoint. Quick runs of the command never save one."""

from itertools import islice

import numpy as np
import pytest

import fasttomo as ft
from fasttomo.io.checkpoint import Checkpoint
from fasttomo.reconstruction.api import run
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from tests.orbitals import huckel, molecule_of
from tests.solver.test_embedding import python
from tools.samples import Experiment, measure

TRUTH = huckel("naphthalene", "HOMO")
ATOMS = {"molecule": molecule_of(TRUTH)}


@pytest.mark.parametrize(
    ("stage", "experiment", "options"),
    [
        ("after 0 moves: fitting", {"domains": (0, 50)}, ATOMS),
        ("after 0 moves", {"tilt": 25}, {"size": molecule_of(TRUTH).extent[:2]}),
        ("the grid", {}, {"size": (1.0, 2.0)}),
        (
            "starts",
            {"domains": (30,)},
            ATOMS | {"cleaning": ft.Cleaning(molecule_azimuth="auto")},
        ),
        ("beside bands", {"bands": 0.35}, ATOMS | {"cleaning": ft.Cleaning(background="smooth")}),
    ],
)
def test_a_run_resumes_within_a_stage_to_the_same_bits(tmp_path, stage, experiment, options):
    maps = measure([TRUTH], Experiment(energies=(15, 26, 40, 57), pixel=0.09, light="none", **experiment))
    settings = Settings(**options)
    saved, loaded = (Checkpoint(tmp_path / "checkpoint", maps, settings) for _ in range(2))
    whole = run(maps, settings, Execution(1, journal=saved))
    saved.save()
    loaded.load()
    last = max(n for n, name in enumerate(loaded.entries) if name.startswith(stage))
    resumed = run(maps, settings, Execution(2, journal=dict(islice(loaded.entries.items(), last))))
    np.testing.assert_array_equal(resumed.orbital.values, whole.orbital.values)
    assert resumed.summary() == whole.summary()


def test_kernels_from_the_cache_give_the_bits_of_fresh_ones(tmp_path):
    """A first run may be resumed by a second. Several domains call on every step of the rough search."""
    code = """
import hashlib, fasttomo as ft
from tests.reconstruction.test_checkpoints import ATOMS, TRUTH
sample = ft.Sample(domains=(0, 40, 75))
maps = ft.simulate(TRUTH, [15, 26, 40, 57], pixel=0.12, counts=900, sample=sample)
result = ft.reconstruct(maps, sample=sample, free=True, **ATOMS)
print(hashlib.sha256(result.orbital.values.tobytes()).hexdigest())
"""
    fresh, cached = (python(code, FASTTOMO_CACHE=str(tmp_path)).stdout for _ in range(2))
    assert fresh == cached != ""
