"""The typed config. Attribute docstrings become the JSON Schema's descriptions."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from unmix.config.constraints import Constraints
from unmix.config.fields import (
    Count,
    FilePath,
    Index,
    Name,
    NonNegative,
    Positive,
    Range,
    Real,
    Section,
)

MAX_COMPONENTS = 64

Axis = Literal["rows", "cols", "bands", "pixels"]


def _split_axes(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("a range is [shortest, longest] in nm")
    return pair


class Window(Section):
    """Half-open ranges, counted from 0."""

    rows: Range | None = None
    cols: Range | None = None


class Input(Section):
    """The cube, and which part of it to use."""

    path: FilePath
    """The cube; for ENVI, the header or the data file."""
    variable: Name | None = None
    """Which array of a MAT, NPZ or HDF5 file."""
    axes: (
        Annotated[list[Axis], BeforeValidator(_split_axes, json_schema_input_type=list[Axis] | str)]
        | None
    ) = None
    """The array's axis order, such as [rows, cols, bands] or [bands, pixels]."""
    shape: tuple[Count, Count] | None = None
    """Rows and columns of a flattened image."""
    wavelengths: FilePath | None = None
    """A table of band centres; overrides the file's."""
    window: Window = Field(default_factory=Window)
    exclude_nm: list[Annotated[tuple[NonNegative, NonNegative], AfterValidator(_ascending)]] = []
    """Wavelength ranges to leave out, ends included."""
    exclude_bands: list[
        Annotated[
            Annotated[Index, Tag("<index>")] | Annotated[Range, Tag("<range>")],
            Discriminator(lambda v: "<range>" if isinstance(v, list | tuple) else "<index>"),
        ]
    ] = []
    """Band indices, or half-open ranges of them, to leave out."""
    nodata: Real | None = None
    """The stored value that means no data; overrides the file's."""
    scale: Positive | None = None
    """Multiplies stored values, such as 1e-4 for reflectance times 10,000; overrides the file's."""
    mask: FilePath | None = None
    """A raster whose zeros are left out."""
    weights: (
        Annotated[
            Annotated[Literal["noise"], Tag("<noise>")] | Annotated[FilePath, Tag("<file>")],
            Discriminator(lambda v: "<noise>" if v == "noise" else "<file>"),
        ]
        | None
    ) = None
    """`noise` to estimate them per band, a per-band table, or a cube of inverse variances."""


class Pixel(Section):
    """A place in the whole image, counted from 0."""

    row: Index
    col: Index


class Component(Section):
    """One material. With a name alone it is found automatically."""

    name: Name | None = None
    pixel: Pixel | None = None
    """Start from this pixel and its four neighbours."""
    background: bool = False
    """Start from each band's minimum, and leave this component out of the fractions."""
    library: FilePath | None = None
    """Start from a spectrum in this CSV or ENVI library."""
    spectrum: Name | None = None
    """The spectrum's name in the library; by default the component's."""
    fixed: bool = False
    """Hold the spectrum at its start."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.pixel is not None) + self.background + (self.library is not None) > 1:
            raise ValueError("give only one of `pixel`, `background` and `library`")
        if self.spectrum is not None and self.library is None:
            raise ValueError("`spectrum` needs a `library`")
        if self.library is not None and self.spectrum is None and self.name is None:
            raise ValueError("`library` needs the `spectrum` to take from it")
        return self


class LibraryComponents(Section):
    """Every component comes from one library."""

    library: FilePath
    """A CSV or ENVI library, resampled to the cube's bands."""
    names: Annotated[list[Name], Field(min_length=1, max_length=MAX_COMPONENTS)] | None = None
    """The spectra to use; by default all."""
    fixed: bool = False
    """Hold the spectra as they are."""


def _bare_name(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


def _distinct(components: list[Component]) -> list[Component]:
    names = [component.name or component.spectrum for component in components]
    for name in names:
        if name is not None and names.count(name) > 1:
            raise ValueError(f"two components are called {name!r}; rename one")
    if all(component.background for component in components):
        raise ValueError("list at least one component that is not the background")
    if sum(component.background for component in components) > 1:
        raise ValueError("only one component can be the background")
    return components


def _components_form(value: Any) -> str | None:
    if isinstance(value, list | tuple):
        return "<list>"
    if isinstance(value, dict | LibraryComponents):
        return "<library>"
    if isinstance(value, str):
        return "<auto>" if value == "auto" else "<count>" if value.isdigit() else None
    return "<count>"


Components = Annotated[
    Annotated[Count, Field(le=MAX_COMPONENTS), Tag("<count>")]
    | Annotated[Literal["auto"], Tag("<auto>")]
    | Annotated[
        list[
            Annotated[
                Component, BeforeValidator(_bare_name, json_schema_input_type=Component | str)
            ]
        ],
        Field(min_length=1, max_length=MAX_COMPONENTS),
        AfterValidator(_distinct),
        Tag("<list>"),
    ]
    | Annotated[LibraryComponents, Tag("<library>")],
    Discriminator(
        _components_form,
        custom_error_type="components",
        custom_error_message="expected a number, `auto`, a list of components or a library",
    ),
]


class Solver(Section):
    """How bSDMM runs and when it stops."""

    scheme: Literal["exact", "published", "accelerated"] | None = None
    """By default `exact`; the automatic model uses `accelerated`."""
    eps_rel: Annotated[NonNegative, Field(lt=1)] = 0.01
    """Relative tolerance; 0 runs to the iteration limit."""
    eps_abs: NonNegative = 0.0
    """Absolute tolerance, per entry."""
    max_iterations: Count = 5000
    seed: Index = 0
    init: Literal["auto", "vca", "random"] = "auto"
    """How to start the components that have no pixel or library."""
    precision: Literal["float32", "float64"] = "float32"
    checkpoint_seconds: NonNegative | None = None
    """Time between checkpoints. By default 10 s, or longer if they would take over 2% of it."""


class Output(Section):
    """Where results go, and which."""

    directory: FilePath
    figures: bool = True
    format: Literal["geotiff", "envi"] = "geotiff"
    history: Literal["basic", "full"] = "basic"
    """`full` adds the curves that cost another pass over the cube."""
    identify: FilePath | None = None
    """A library in which to look up each endmember's nearest spectra."""


class Config(Section):
    """An unmixing run."""

    input: Input
    components: Components
    """How many, `auto`, a list of components, or a library."""
    constraints: Constraints | None = None
    """Without this key the automatic model runs."""
    solver: Solver = Field(default_factory=Solver)
    output: Output
