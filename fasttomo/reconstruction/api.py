"""Maps in, orbital out."""

from collections.abc import Sequence
from concurrent.futures import Executor

from fasttomo.errors import require_type
from fasttomo.measurement.cleaning import Cleaning
from fasttomo.measurement.maps import Maps
from fasttomo.model.grid import MARGIN
from fasttomo.model.molecule import Molecule
from fasttomo.model.sample import Sample
from fasttomo.reconstruction.execution import Execution, Progress, serial_blas, thread_count
from fasttomo.reconstruction.method import fitted_method
from fasttomo.reconstruction.plain import plain_method
from fasttomo.reconstruction.result import Result
from fasttomo.reconstruction.settings import Settings


def reconstruct(
    maps: Maps,
    size: Sequence[float] | None = None,
    *,
    molecule: Molecule | None = None,
    sample: Sample | None = None,
    thickness: float = 0.0,
    parity: Sequence[str] | str | None = None,
    cleaning: Cleaning | None = None,
    plain: bool = False,
    starts: int | None = None,
    seed: int = 0,
    schedule: str | None = None,
    float32: bool = False,
    sparsity: int | None = None,
    grid: int | Sequence[int] | None = None,
    voxel: float | None = None,
    margin: float = MARGIN,
    lowpass: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """Recover the orbital, and say whether to trust it. What is left at None is chosen from the data.

    molecule: the atoms, from `read_molecule`.
    size, thickness: in their place, their extent in Å, along x and y and along z.
    sample: domains, a tilt, degenerate partners, an inner potential, or maps of the clean substrate.
    parity: for each axis `even`, `odd`, `none` or `auto`. From the size alone, z is odd by default.
    cleaning: what is known of the light, background, centre and azimuth.
    plain: run the paper's method alone, without refinement or verdict.
    starts, seed, schedule, float32, sparsity: of the search on the grid; see `search` and `Problem`.
    grid, voxel, margin, lowpass: voxels along each axis, their size (Å), the support's margin around the
        atoms (Å), and the radius of the low-pass ball (Å⁻¹).
    threads: all cores by default. Neither they nor an `executor` change the result.
    progress: called with what is being done, how much of it is finished, and how much there is.
    """
    given: dict = {"size": size, "parity": parity, "grid": grid}  # Settings turns these into tuples
    settings = Settings(
        molecule=molecule,
        sample=Sample() if sample is None else sample,
        thickness=thickness,
        cleaning=Cleaning() if cleaning is None else cleaning,
        plain=plain,
        starts=starts,
        seed=seed,
        schedule=schedule,
        float32=float32,
        sparsity=sparsity,
        voxel=voxel,
        margin=margin,
        lowpass=lowpass,
        **given,
    )
    return run(maps, settings, Execution(thread_count(threads), executor, progress or (lambda *_: None)))


def run(maps: Maps, settings: Settings, execution: Execution) -> Result:
    require_type("maps", maps, Maps, "Read files with read_maps first.")
    with serial_blas():
        return (plain_method if settings.plain else fitted_method)(maps, settings, execution)
