"""The whole job, from simulated maps to a judged orbital. A benchmark that ends on a wrong one fails."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import fasttomo as ft

from .samples import CLEANING, LIGHT, sample, scattered


class FromTheSize:
    params, param_names = ([3, 2, 1],), ["mirrors"]
    number, repeat, rounds, warmup_time = 1, 2, 2, 0

    def setup(self, mirrors):
        self.truth, self.size, self.maps = sample(mirrors)

    def time_reconstruct(self, mirrors):
        assert (
            ft.compare(ft.reconstruct(self.maps, self.size, cleaning=CLEANING, threads=2), self.truth) < 0.2
        )


class Pentacene:
    number, repeat, rounds, warmup_time = 1, 3, 2, 0

    def setup(self):
        self.truth, self.size, self.maps = sample(3)

    def time_from_the_atoms(self):
        molecule = ft.Molecule(self.truth.numbers, self.truth.positions)
        result = ft.reconstruct(self.maps, molecule=molecule, cleaning=CLEANING, threads=2)
        assert ft.compare(result, self.truth) < 0.04

    def peakmem_from_the_size(self):
        ft.reconstruct(self.maps, self.size, cleaning=CLEANING, threads=2)

    def track_gain_from_a_second_thread(self):
        return gain_of(partial(ft.reconstruct, self.maps, self.size, cleaning=CLEANING))


class TrueFinalStates:
    params, param_names = (["atoms", "size"],), ["known"]
    number, repeat, rounds, warmup_time = 1, 2, 2, 0

    def setup(self, known):
        self.truth, self.size, self.maps = scattered()

    def reconstruct(self, known, threads):
        molecule = ft.Molecule(self.truth.numbers, self.truth.positions)
        given = {"molecule": molecule} if known == "atoms" else {"size": self.size}
        result = ft.reconstruct(self.maps, cleaning=ft.Cleaning(LIGHT, "smooth"), threads=threads, **given)
        assert ft.compare(result, self.truth) < 0.25

    def time_reconstruct(self, known):
        self.reconstruct(known, 2)

    def peakmem_reconstruct(self, known):
        self.reconstruct(known, 2)

    def track_gain_from_a_second_thread(self, known):
        return gain_of(partial(self.reconstruct, known))


def gain_of(job):
    """The first run loads the kernels."""
    times = []
    for threads in (2, 1, 2):
        began = time.perf_counter()
        job(threads=threads)
        times.append(time.perf_counter() - began)
    return times[1] / times[2]


class Demo:
    params, param_names = (["warm", "cold"],), ["cache"]
    number, repeat, rounds, warmup_time = 1, 1, 2, 0

    def time_demo(self, cache):
        with tempfile.TemporaryDirectory() as folder:
            variables = os.environ | ({"FASTTOMO_CACHE": f"{folder}/cache"} if cache == "cold" else {})
            command = [sys.executable, "-m", "fasttomo", "demo", "-o", f"{folder}/demo"]
            subprocess.run(command, check=True, env=variables, capture_output=True)
