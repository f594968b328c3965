"""Opening the inputs, checking them against the config, and reading the cube."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np

from unmix.arrays import Array
from unmix.config import schema
from unmix.config.build import build_components, build_problem, scene_options
from unmix.errors import InputError
from unmix.io import scratch
from unmix.io.results import check_position
from unmix.io.scene import Scene, open_scene
from unmix.io.tables import is_table, read_band_weights
from unmix.io.wavelengths import describe_bands
from unmix.io.weights import WeightCube
from unmix.model.budget import Demand, place_arrays
from unmix.model.checks import check_problem
from unmix.model.count import MOST_COMPONENTS
from unmix.model.fidelity import sums_bytes
from unmix.model.identify import Candidates, load_candidates
from unmix.model.pixels import Pixels
from unmix.model.problem import Component, Problem
from unmix.model.strip import Resources, Strip
from unmix.parallel import machine
from unmix.parallel.strips import strip_of
from unmix.stages.context import Context


@dataclass(frozen=True, eq=False)
class Inputs:
    """Everything that a run reads. `components` is `None` until `auto` is answered."""

    scene: Scene
    components: tuple[Component, ...] | None
    band_weights: Array | str | None
    weight_cube: WeightCube | None
    candidates: Candidates | None
    files: tuple[Path, ...]


def open_inputs(config: schema.Config, context: Context, opened: ExitStack) -> Inputs:
    """Refuses whatever can be seen to be wrong without reading the whole cube. Collective."""
    communicator, weights = context.communicator, config.input.weights
    scene = opened.enter_context(open_scene(scene_options(config.input)))
    rows = strip_of(scene.rows, communicator.rank, communicator.size)

    def anywhere(source: Scene | WeightCube) -> Array:
        own = source.bands_with_data(rows) if rows else np.zeros(len(scene.bands), bool)
        return np.asarray(np.any(communicator.gather(own), axis=0))

    scene = scene.without_empty_bands(anywhere(scene))
    band_weights: Array | str | None = "noise" if weights == "noise" else None
    weight_cube = None
    if isinstance(weights, Path):
        if is_table(weights):
            table = read_band_weights(weights, scene.cube.bands, scene.bands)
            keep, band_weights = table > 0, table[table > 0]
        else:
            weight_cube = WeightCube(weights, scene)
            opened.enter_context(weight_cube.cube)
            keep = anywhere(weight_cube)
        if not keep.any():
            raise InputError(f"{weights}: every weight is 0, which leaves nothing to fit.")
        if not keep.all():
            context.collect(
                [f"Bands of weight 0 are left out: {describe_bands(scene.bands[~keep])}."]
            )
            scene = scene.with_bands(keep)
    context.collect(scene.notes, scene.warnings)
    check_position(config.output.format, scene.transform)

    components = None
    if config.components != "auto":
        components, notes = build_components(config.components, scene)
        context.collect(notes)
        pose(config, components, scene, context)
    candidates = None
    if config.output.identify:
        candidates = load_candidates(
            config.output.identify,
            bands=scene.bands,
            total_bands=scene.cube.bands,
            wavelengths_nm=scene.wavelengths_nm,
            fwhm_nm=scene.fwhm_nm,
        )
    files = (*scene.files, *_other_files(config), *(weight_cube.cube.files if weight_cube else ()))
    return Inputs(scene, components, band_weights, weight_cube, candidates, files)


def _other_files(config: schema.Config) -> list[Path]:
    listed = config.components if isinstance(config.components, list) else [config.components]
    libraries = [getattr(entry, "library", None) for entry in listed]
    paths = [*libraries, config.input.weights, config.output.identify]
    return [path for path in paths if isinstance(path, Path)]


def pose(
    config: schema.Config, components: tuple[Component, ...], scene: Scene, context: Context
) -> tuple[Problem, schema.Config]:
    """The checked problem, and its config with every default filled in."""
    problem, filled = build_problem(config, components, scene)
    context.collect(warnings=check_problem(problem, len(scene.bands)))
    return problem, filled


def read_pixels(config: schema.Config, inputs: Inputs, context: Context) -> Pixels:
    """Collective."""
    scene, communicator = inputs.scene, context.communicator
    threads = context.threads or machine.default_threads(communicator.on_node)
    memory = context.memory or int(0.9 * machine.available_memory() / communicator.on_node)
    resources = Resources(
        communicator,
        min(threads, numba.config.NUMBA_NUM_THREADS),
        np.dtype(config.solver.precision),
    )
    # Memory is planned before `components: auto` has been answered.
    count = len(inputs.components) if inputs.components else MOST_COMPONENTS
    listed = (
        {entry.name for entry in config.constraints.abundances} if config.constraints else set()
    )
    arrays = 2 + 4 * ("tv" in listed) + 2 * ("entropy" in listed) + ("flat" in listed)
    demand = Demand(count, arrays, inputs.weight_cube is not None)
    resources = place_arrays(scene, demand, resources, memory)
    strip = Strip(
        scene.rows, scene.cols, resources, sums_bytes(len(scene.bands), count, demand.weighted)
    )
    background = any(component.background for component in inputs.components or ())
    pixels = Pixels(scene, strip, inputs.weight_cube, find_darkest=background)
    context.collect(warnings=scene.review(pixels.tally))
    if not resources.cube_in_memory:
        _describe_streaming(pixels, memory, context)
    return pixels


def _describe_streaming(pixels: Pixels, memory: int, context: Context) -> None:
    folder, state_fits = scratch.scratch_folder(), pixels.strip.resources.state_in_memory
    source = "its file" if pixels.in_file else f"a copy in {folder}"
    state = "" if state_fits else f", and the maps from {folder}"
    context.collect(
        [f"To stay within {memory / 1e6:,.0f} MB the cube is streamed from {source}{state}."]
    )
    if not (pixels.in_file and state_fits) and scratch.is_in_memory(folder):
        context.collect(warnings=[f"{folder} is itself in memory. Point TMPDIR at a disk."])
