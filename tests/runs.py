"""Small runs of the whole product."""

import numpy as np
import yaml
from click.testing import CliRunner

import unmix
from tests.io.cubes import write_envi
from unmix.cli import main
from unmix.model.simulation import simulate


def scene(rows=21, cols=34, components=3, every=5, **options):
    """A simulated float32 cube (rows, cols, bands), its spectra and its abundances."""
    simulation = simulate(rows, cols, components, **options)
    cube = simulation.stored().transpose(0, 2, 1)[..., ::every] / np.float32(10_000)
    return cube, simulation.endmembers[::every], simulation.abundances()


def settings(folder, cube, **config):
    """Write the cube, and return a config for it. Sections given are added to the defaults."""
    folder.mkdir(parents=True, exist_ok=True)
    path = write_envi(folder, np.ascontiguousarray(cube), interleave="bil")
    return {
        "components": 3,
        **config,
        "input": {"path": str(path), **config.get("input", {})},
        "output": {"directory": str(folder / "out"), "figures": False, **config.get("output", {})},
    }


def run(folder, cube, **config):
    return unmix.run(settings(folder, cube, **config), overwrite=True)


def config_file(folder, cube, **config):
    path = folder / "config.yaml"
    text = yaml.safe_dump(settings(folder, cube, **config), sort_keys=False)
    path.write_text(text, encoding="utf-8")
    return path


def library(folder, spectra, fixed=True):
    """Write spectra (bands, K), and return the `components` that take them."""
    names = ",".join(f"m{k}" for k in range(spectra.shape[1]))
    np.savetxt(folder / "library.csv", spectra, delimiter=",", header=names, comments="")
    return {"library": str(folder / "library.csv"), "fixed": fixed}


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def model(result):
    """Endmembers times abundances, (rows, cols, bands)."""
    return np.einsum("bk,krc->rcb", result.endmembers, result.abundances)


def distance(found, expected):
    """The relative Euclidean distance, over the pixels that are not masked."""
    assert (np.isnan(found) == np.isnan(expected)).all()
    return np.sqrt(np.nansum((found - expected) ** 2) / np.nansum(np.square(expected, dtype=float)))
