"""Iterations per second through the public `solve`.

asv takes lower as better, so each rate has a twin that is a time, and only the twin detects regressions.
"""

import os
import subprocess
import sys
import tempfile
import time

import fasttomo as ft

from .problems import ALGORITHMS, SMALL_SEARCH, crystal, iterations_to_solve, pentacene, speckle, start_for

# Iterations that take about 0.2 s at 96³ with three mirrors.
COUNTS = {"folded": {"CP": 6000, "CDR": 600, "DR": 600}, "full": {"CP": 12, "CDR": 6, "DR": 8}}
COUNTS["auto"] = {"CP": 1600, "CDR": 320, "DR": 320}  # fewer, since a commit may fall back on the full engine


class Solving:
    number, repeat, rounds, warmup_time = 1, 5, 2, 0

    def prepare(
        self,
        algorithm: str,
        engine: str,
        size: int = 96,
        mirrors: int = 3,
        noise: float = 0.0,
        threads: int = 1,
    ) -> None:
        problem, work = pentacene(size, mirrors, noise), (size / 96) ** 3 * 2 ** (3 - mirrors)
        self.count = max(3, round(COUNTS[engine][algorithm] / work))
        self.arguments = problem, ALGORITHMS[algorithm], start_for(problem, engine)
        self.options = {"tol": 0, "engine": engine, "threads": threads}
        ft.solve(*self.arguments, max_iter=2, **self.options)  # compiles and plans

    def solve(self) -> None:
        ft.solve(*self.arguments, max_iter=self.count, **self.options)

    def rate(self) -> float:
        def seconds() -> float:
            began = time.perf_counter()
            self.solve()
            return time.perf_counter() - began

        return self.count / min(seconds() for _ in range(3))


class Iterations(Solving):
    params = (list(ALGORITHMS), ["folded", "full"], [48, 96, 128])
    param_names = ("algorithm", "engine", "size")

    def setup(self, *parameters: str) -> None:
        self.prepare(*parameters)

    def time_iterations(self, *_: str) -> None:
        self.solve()

    def track_iterations_per_second(self, *_: str) -> float:
        return self.rate()

    track_iterations_per_second.unit = "iterations/s"


class FewerMirrors(Solving):
    params = (list(ALGORITHMS), [2, 1, 0])
    param_names = ("algorithm", "mirrors")

    def setup(self, algorithm: str, mirrors: int) -> None:
        self.prepare(algorithm, "folded" if mirrors else "auto", mirrors=mirrors)

    def time_iterations(self, *_: str) -> None:
        self.solve()


class AsymmetricAmplitudes(Solving):
    params = ([3, 0],)
    param_names = ("mirrors",)

    def setup(self, mirrors: int) -> None:
        self.prepare("CP", "auto", mirrors=mirrors, noise=0.05)
        self.count = 200

    def time_cyclic_projections(self, _: int) -> None:
        self.solve()


class TwoSets(Solving):
    params = (["ER", "HIO", "RAAR", "RRR"], ["real 128²", "complex 256²"])
    param_names = ("algorithm", "image")

    def setup(self, name: str, image: str) -> None:
        if not hasattr(ft, name):
            raise NotImplementedError  # asv then skips it, as for an earlier release
        problem, self.count = (crystal(200)[0], 1000) if image.startswith("real") else (speckle()[0], 150)
        self.arguments = problem, ft.ER() if name == "ER" else getattr(ft, name)(0.5)
        self.options = {"tol": 0}
        ft.solve(*self.arguments, max_iter=2)

    time_iterations = Iterations.time_iterations
    track_iterations_per_second = Iterations.track_iterations_per_second


class Crystal:
    number, repeat, rounds, warmup_time = 1, 3, 2, 0

    def setup(self) -> None:
        if not hasattr(ft, "RRR"):
            raise NotImplementedError
        self.problem = crystal()[0]
        ft.solve(self.problem, ft.RRR(0.5), max_iter=2)

    def time_to_solve_five_times(self) -> None:
        for seed in range(5):
            iterations_to_solve(self.problem, seed)


class TwoThreads(Solving):
    """On grids that are large enough for the `parallel=True` builds, which need an idle machine."""

    params = (list(ALGORITHMS), ["folded", "real", "full"], [96])
    param_names = ("algorithm", "engine", "size")

    def setup(self, algorithm: str, engine: str, size: int) -> None:
        mirrors = {"folded": 1, "real": 0, "full": 3}[engine]
        self.prepare(algorithm, "auto" if engine == "real" else engine, size, mirrors, threads=2)

    time_iterations = Iterations.time_iterations
    track_iterations_per_second = Iterations.track_iterations_per_second


class Search:
    number, repeat, rounds, warmup_time = 1, 3, 2, 0

    def setup(self) -> None:
        self.problem = pentacene(96)
        ft.search(self.problem, starts=1)

    def time_ten_starts(self) -> None:
        ft.search(self.problem, starts=10)

    def time_ten_starts_on_two_threads(self) -> None:
        ft.search(self.problem, starts=10, threads=2)


class FirstSearch:
    params, param_names = (["warm", "cold"],), ["cache"]
    number, repeat, rounds, warmup_time = 1, 1, 2, 0

    def setup(self, _: str) -> None:
        exec(SMALL_SEARCH)

    def time_in_a_new_process(self, cache: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            variables = os.environ | ({"FASTTOMO_CACHE": folder} if cache == "cold" else {})
            subprocess.run([sys.executable, "-c", SMALL_SEARCH], cwd=folder, check=True, env=variables)


class Memory(Solving):
    params = (["folded", "full"],)
    param_names = ("engine",)

    def setup_cache(self) -> None:
        """Compiling takes more memory than solving, so it is done in another process."""
        for engine in self.params[0]:
            self.setup(engine)

    def setup(self, engine: str) -> None:
        self.prepare("DR", engine, size=128)

    def peakmem_douglas_rachford(self, _: str) -> None:
        self.solve()
