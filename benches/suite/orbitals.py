"""Time to a correct orbital. A benchmark that ends on a wrong one fails."""

import fasttomo as ft

from .problems import VOXEL, orbital, pentacene


class CorrectOrbital:
    number, repeat, rounds, warmup_time = 1, 3, 2, 0

    def setup(self) -> None:
        self.problem, self.truth = pentacene(64), ft.Orbital.centred(orbital(64), VOXEL)
        self.maps = ft.simulate(self.truth, range(10, 71, 10), pixel=0.07)
        ft.search(self.problem, starts=1)
        ft.solve(self.problem, ft.DR(0.9), max_iter=1)

    def time_search(self) -> None:
        def is_correct(found: ft.SearchResult) -> bool:
            """E is taken inside the ball, since the data say nothing beyond it."""
            return ft.error(*map(self.problem.project_lowpass, (self.truth.values, found.best.orbital))) < 0.1

        assert is_correct(ft.search(self.problem, starts=50, callback=is_correct))

    def time_reconstruct(self) -> None:
        assert ft.compare(ft.reconstruct(self.maps, (5.0, 14.1), threads=1), self.truth) < 0.02
