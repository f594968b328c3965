"""From a config to what the reader and the model take."""

import difflib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from unmix.arrays import Array
from unmix.config import schema
from unmix.config.constraints import Constraints, Entry, Flat, TotalVariation
from unmix.errors import InputError
from unmix.io.library import read_library
from unmix.io.resample import resample
from unmix.io.scene import Scene, SceneOptions
from unmix.io.wavelengths import band_runs
from unmix.kernels.layout import SUM_AT_MOST_ONE, SUM_TO_ONE
from unmix.model.constraints import pixelwise, spatial, spectra
from unmix.model.constraints.base import MapConstraint, Penalty, SpectrumConstraint
from unmix.model.problem import Component, Problem

# Each entry's options are its class's arguments. `flat`, `tv` and `smooth` need more: see below.
_ON_SPECTRA: dict[str, Callable[..., SpectrumConstraint]] = {
    "nonnegative": lambda: spectra.Bounds(min=0.0),
    "normalize": spectra.Normalize,
    "bounds": spectra.Bounds,
    "smooth": spectra.Smooth,
    "min_volume": spectra.MinVolume,
    "anchor": spectra.Anchor,
}
_ON_MAPS: dict[str, Callable[..., MapConstraint]] = {
    "nonnegative": pixelwise.NonNegative,
    "sum_to_one": lambda: pixelwise.Summed(SUM_TO_ONE),
    "sum_at_most_one": lambda: pixelwise.Summed(SUM_AT_MOST_ONE),
    "sparse": pixelwise.Sparse,
    "entropy": pixelwise.Entropy,
    "tv": spatial.TotalVariation,
}


def scene_options(section: schema.Input) -> SceneOptions:
    excluded = (range(*b) if isinstance(b, tuple) else [b] for b in section.exclude_bands)
    return SceneOptions(
        path=section.path,
        variable=section.variable,
        axes=None if section.axes is None else tuple(section.axes),
        shape=section.shape,
        wavelengths=section.wavelengths,
        rows=section.window.rows,
        cols=section.window.cols,
        exclude_nm=tuple(section.exclude_nm),
        # No cube has this many bands, so a longer range fails just the same.
        exclude_bands=tuple(band for bands in excluded for band in bands[: 1 << 20]),
        nodata=section.nodata,
        scale=section.scale,
        mask=section.mask,
    )


def build_components(
    listed: int | Sequence[schema.Component] | schema.LibraryComponents, scene: Scene
) -> tuple[tuple[Component, ...], list[str]]:
    """The components, with library spectra on the scene's bands, and the libraries' notes."""
    notes: list[str] = []

    def from_library(path: Path, names: Sequence[str] | None) -> tuple[Sequence[str], Array]:
        library = read_library(path)
        notes.extend(note for note in library.notes if note not in notes)
        library = library if names is None else library.select(names)
        if len(library.names) > schema.MAX_COMPONENTS:
            raise InputError(
                f"{path}: holds {len(library.names)} spectra, and a run takes at most "
                f"{schema.MAX_COMPONENTS}. Choose some with `components.names`."
            )
        return library.names, resample(
            library,
            bands=scene.bands,
            total_bands=scene.cube.bands,
            wavelengths_nm=scene.wavelengths_nm,
            fwhm_nm=scene.fwhm_nm,
        )

    if isinstance(listed, schema.LibraryComponents):
        names, values = from_library(listed.library, listed.names)
        pairs = zip(names, values.T, strict=True)
        components = [Component(name, spectrum=v, fixed=listed.fixed) for name, v in pairs]
    else:
        components = []
        for k, entry in enumerate(
            [schema.Component()] * listed if isinstance(listed, int) else listed
        ):
            name = (
                entry.name
                or entry.spectrum
                or ("background" if entry.background else f"component_{k + 1}")
            )
            spectrum = None
            if entry.library is not None:
                spectrum = from_library(entry.library, [entry.spectrum or name])[1][:, 0]
            pixel = None if entry.pixel is None else (entry.pixel.row, entry.pixel.col)
            components.append(Component(name, pixel, entry.background, spectrum, entry.fixed))
    _check_components(components, scene)
    return tuple(components), notes


def _check_components(components: Sequence[Component], scene: Scene) -> None:
    cube, names = scene.cube, [component.name for component in components]
    if len(components) > len(scene.bands):
        raise InputError(
            f"components: {len(components)} components are more than the {len(scene.bands)} bands "
            f"in use from {cube.path}. Ask for at most {len(scene.bands)}."
        )
    for component in components:
        if names.count(component.name) > 1:
            raise InputError(f"components: two are called {component.name!r}. Rename one.")
        if component.pixel is None:
            continue
        row, col = component.pixel
        place = f"component {component.name!r}: the pixel at row {row}, col {col} is outside"
        if row >= cube.rows or col >= cube.cols:
            raise InputError(
                f"{place} the image {cube.path}, which has {cube.rows} rows and {cube.cols} "
                "columns, counted from 0. Pick a pixel inside it."
            )
        if row not in scene.rows or col not in scene.cols:
            raise InputError(
                f"{place} the window, rows {scene.rows.start} to {scene.rows[-1]} and columns "
                f"{scene.cols.start} to {scene.cols[-1]}. Address pixels in the whole image."
            )


def choose_constraints(config: schema.Config, components: Sequence[Component]) -> Constraints:
    """Those listed, or the automatic model's."""
    if config.constraints is not None:
        return config.constraints
    endmembers: list[Any] = []
    if not all(component.fixed for component in components):
        held = [c.spectrum for c in components if c.fixed and c.spectrum is not None]
        endmembers += ["nonnegative"] if all(spectrum.min() >= 0 for spectrum in held) else []
        # A random start is nothing to hold on to.
        endmembers += [] if config.solver.init == "random" else ["anchor"]
    flat = [{"flat": {"component": c.name}} for c in components if c.background]
    return Constraints.model_validate(
        {"endmembers": endmembers, "abundances": ["nonnegative", *flat]}
    )


def build_problem(
    config: schema.Config, components: tuple[Component, ...], scene: Scene
) -> tuple[Problem, schema.Config]:
    """The problem, and the config that gives it with every default filled in."""
    constraints = choose_constraints(config, components)
    if {"sum_to_one", "sum_at_most_one"} <= {entry.name for entry in constraints.abundances}:
        raise InputError(
            "constraints.abundances: `sum_to_one` contradicts the room that `sum_at_most_one` "
            "leaves. Keep one."
        )
    on_spectra, on_maps, flat = [], [], []
    filled: dict[str, list[Any]] = {"endmembers": [], "abundances": []}
    entry: Entry
    for entry in constraints.endmembers:
        extra = {"adjacent": _adjacent_bands(scene)} if entry.name == "smooth" else {}
        on_spectra.append(_ON_SPECTRA[entry.name](**dict(entry.options), **extra))
        filled["endmembers"].append(_with_defaults(entry, on_spectra[-1]))
    for entry in constraints.abundances:
        options = dict(entry.options)
        if isinstance(entry.options, Flat):
            flat.append(_find_component("flat", entry.options.component, components))
            filled["abundances"].append({"flat": {"component": components[flat[-1]].name}})
            continue
        if isinstance(entry.options, TotalVariation):
            factors = [1.0] * len(components)
            for name, factor in options.pop("components").items():
                factors[_find_component("tv", name, components)] = factor
            options["factors"] = tuple(factors)
        on_maps.append(_ON_MAPS[entry.name](**options))
        filled["abundances"].append(_with_defaults(entry, on_maps[-1]))
    if flat:
        on_maps.append(spatial.Flat(tuple(sorted(set(flat)))))
    scheme = config.solver.scheme or ("accelerated" if config.constraints is None else "exact")
    changes = {
        "components": len(components) if config.components == "auto" else config.components,
        "constraints": Constraints.model_validate(filled),
        "solver": config.solver.model_copy(update={"scheme": scheme}),
    }
    problem = Problem(components, tuple(on_spectra), tuple(on_maps), scheme)
    return problem, config.model_copy(update=changes)


def _with_defaults(entry: Entry, constraint: object) -> dict[str, Any]:
    options = entry.options.model_dump(exclude_none=True)
    if isinstance(constraint, Penalty) and constraint.weight is None:
        options.setdefault("strength", constraint.DEFAULT_STRENGTH)
    return {entry.name: options}


def _adjacent_bands(scene: Scene) -> Array:
    adjacent = np.zeros(len(scene.bands) - 1, bool)
    for run in band_runs(scene.wavelengths_nm, scene.bands):
        adjacent[run.start : run.stop - 1] = True
    return adjacent


def _find_component(key: str, name: str | None, components: Sequence[Component]) -> int:
    """By name, or the background."""
    for k, component in enumerate(components):
        if component.name == name or (name is None and component.background):
            return k
    names = [component.name for component in components]
    if name is None:
        problem = "names no `component`, and none has `background: true`"
    else:
        nearest = difflib.get_close_matches(name, names, n=1)
        problem = f"names the unknown component {name!r}"
        problem += f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise InputError(
        f"constraints.abundances: `{key}` {problem}. The components are {', '.join(names)}."
    )
