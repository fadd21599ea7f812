"""A fit takes the geometry as linear within each step."""

from dataclasses import replace

import fasttomo as ft
from fasttomo.fitting.posterior import refine
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.inputs.task import prepare
from fasttomo.reconstruction.search.search import search
from tests.orbitals import huckel, molecule_of
from tools.samples import Experiment, measure


def test_an_absent_domain_does_not_come_back_where_its_share_has_no_slope():
    truth, cleaning = huckel("naphthalene", "HOMO"), ft.Cleaning(ft.Light("p", 68))
    settings = Settings(molecule=molecule_of(truth), cleaning=cleaning, sample=ft.Sample((0, 50)))
    task = prepare(measure([truth], Experiment(energies=(26, 40), pixel=0.09)), settings)
    best = search(task, Execution(1)).best
    values = best.fit.parameters.geometry.copy()
    values[best.guess.names[best.guess.free] == "log_shares"] = -14
    absent = replace(best, fit=replace(best.fit, parameters=best.fit.parameters._replace(geometry=values)))
    _, fit = refine(absent.likelihood(task.dataset), absent.fit, 1)
    assert replace(best, fit=fit).geometry.shares[1] < 0.01
