from dataclasses import replace

import numpy as np
import pytest

from fasttomo.measurement.maps import Maps
from fasttomo.model.simulation import simulate
from fasttomo.reconstruction.api import reconstruct
from fasttomo.reconstruction.result import Rival


@pytest.fixture(scope="session")
def result(model_orbital):
    maps = simulate(model_orbital, [15, 25, 35, 45], pixel=0.15, counts=2000)
    return reconstruct(maps, (2.4, 9.6), parity="odd,even,odd", starts=4, threads=1)


@pytest.fixture(scope="session")
def hostile():
    """Markup, a template, broken mathtext, and a byte of a file name that is not UTF-8."""
    return "</script><img src=x onerror=\"document.title='run'\">$\\x{$ {{ 7 * 7 }} <!-- \udce5"


@pytest.fixture(scope="session")
def crowded(result, model_orbital, hostile):
    """With a truth, a rival, and hostile text wherever a file could put some."""
    flipped = result.orbital.values * np.where(np.arange(result.orbital.values.shape[1]) < 30, -1, 1)[:, None]
    return replace(
        result,
        verdict="ambiguous",
        reasons=("1 other orbital fits the data as well.", hostile),
        truth=model_orbital,
        rivals=(Rival(replace(result.orbital, values=flipped), (hostile, "none", "odd"), 0.05, 0.4),),
        maps=Maps([replace(each, source=hostile) for each in result.maps], [hostile]),
        search=replace(result.search, schedule=hostile),
        steps=(hostile,),
        command=hostile,
    )
