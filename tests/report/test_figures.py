import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests.report.runs import AWKWARD_NAMES, history, simulated_run, write_run
from unmix.errors import InputError
from unmix.report.axes import Scale
from unmix.report.canvas import DPI, Canvas, legible
from unmix.report.colours import MASKED, component_colour
from unmix.report.figures import FIGURES, draw_figures, figure_sizes
from unmix.report.quicklook import draw_quicklook

pytestmark = pytest.mark.filterwarnings("error")


def picture(path):
    return np.asarray(Image.open(path).convert("RGB"))


def where(pixels, colour):
    return (pixels == colour).all(axis=-1)


def runs_of(flags):
    """Start and stop of each stretch of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


@pytest.fixture
def written(monkeypatch):
    """Each text drawn, with its place in points."""
    texts, draw = [], Canvas.text

    def record(self, x, y, text, *args, **options):
        texts.append((text, x, y))
        draw(self, x, y, text, *args, **options)

    monkeypatch.setattr(Canvas, "text", record)
    return texts


def test_the_papers_figures(tmp_path, written):
    mask = np.zeros((30, 44), dtype=bool)
    mask[:10, :11] = True
    run = simulated_run(tmp_path, mask=mask, origin=(400, 50), columns=history(full=True))
    draw_figures(*run)
    for name, inches in figure_sizes(tmp_path).items():
        with Image.open(tmp_path / "figures" / f"{name}.png") as image:
            assert image.size == pytest.approx(np.multiply(inches, DPI))
            assert image.info["dpi"] == pytest.approx((DPI, DPI), abs=0.01)
    expected = {"Data", "Model", "Misfit", "TV in x", "Normalisation (0)", "Limit", "haze", "410"}
    assert expected <= {text for text, _, _ in written}

    masked = where(picture(tmp_path / "figures/false_color.png"), MASKED)
    (top, bottom), (data, model) = runs_of(masked.any(axis=1))[0], runs_of(masked.any(axis=0))
    assert (bottom - top) / (data[1] - data[0]) == pytest.approx(10 / 11, abs=0.02)
    assert model[1] - model[0] == pytest.approx(data[1] - data[0], abs=2)

    # Two water gaps leave three pieces of line; the title's dot lies above the first.
    spectra = picture(tmp_path / "figures/endmembers.png")
    for index in range(4):
        assert len(runs_of(where(spectra, component_colour(index)).any(axis=0))) == 3


def test_data_and_model_share_one_stretch(tmp_path):
    maps = np.ones((1, 10, 12))
    maps[0, :, :4] = 0
    cube = maps[0][..., None] * np.ones(6)
    draw_figures(*write_run(tmp_path, cube, np.ones((6, 1)), maps=maps / 2))
    pixels = picture(tmp_path / "figures/false_color.png")
    middle = pixels[len(pixels) // 2, :, 0]
    assert middle[int(0.4 * len(middle))] == 254
    assert middle[int(0.9 * len(middle))] == 127


def test_a_flat_background_has_a_spectrum_and_no_map(tmp_path, written):
    rng = np.random.default_rng(0)
    spectra, maps = rng.random((8, 3)), rng.random((3, 5, 7))
    maps[1] = 0.3
    cube = np.tensordot(maps, spectra, (0, 1))
    names = ["roof", "sky", "road"]
    draw_figures(*write_run(tmp_path, cube, spectra, maps=maps, names=names, background=["sky"]))
    texts = [text for text, _, _ in written]
    assert [texts.count(name) for name in names] == [2, 1, 2]
    assert "Band" in texts


@pytest.mark.parametrize(
    ("shape", "components", "scale", "columns"),
    [
        ((1, 2, 1), 1, 1.0, history(1, ())),
        ((1, 5000, 2), 2, 1e-12, history(1)),
        ((3000, 2, 9), 9, -1e9, history(5000, ("tv",))),
        ((4, 6, 5), 3, 0.0, {k: v * (k == "iteration") for k, v in history(3).items()}),
    ],
)
def test_any_scene_is_drawn_within_its_sheet(tmp_path, shape, components, scale, columns):
    rng = np.random.default_rng(0)
    spectra = scale * rng.random((shape[2], components))
    maps = scale * rng.random((components, *shape[:2]))
    draw_figures(*write_run(tmp_path, rng.random(shape), spectra, maps=maps, columns=columns))
    for name in FIGURES:
        ink = np.asarray(Image.open(tmp_path / "figures" / f"{name}.png").convert("L")) < 255
        assert ink.any()
        assert not ink[[0, -1]].any(), name
        assert not ink[:, [0, -1]].any(), name


def test_many_components_on_a_large_scene_take_bounded_memory(tmp_path, written):
    rng = np.random.default_rng(0)
    maps = rng.random((64, 400, 500), dtype=np.float32)
    run = write_run(tmp_path, rng.random((400, 500, 3)), rng.random((3, 64)), maps=maps)
    tracemalloc.start()
    draw_figures(*run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The renderer's own buffer is not traced.
    sheet = max(4 * DPI**2 * width * height for width, height in figure_sizes(tmp_path).values())
    assert peak + sheet < 100e6
    assert [text for text, _, _ in written].count("material 64") == 2


def test_names_stay_text(tmp_path, written, caplog):
    draw_figures(*simulated_run(tmp_path, components=9, names=AWKWARD_NAMES))
    assert {"<b>x</b>", "=1+1", "a, {b}", "$c_", "_x"} <= {text for text, _, _ in written}
    assert not [record for record in caplog.records if "font cache" not in record.message]


def test_a_name_that_no_font_can_draw_is_numbered():
    assert legible("Böden \u03b1", 2) == "Böden \u03b1"
    assert legible("a\U000f0001", 2) == "2: a□"


@given(st.floats(-1e3, 1e3), st.floats(0.01, 1e3), st.integers(-12, 12), st.floats(1, 8))
def test_tick_labels_are_the_values_at_their_places(start, span, exponent, most):
    low, high = start * 10.0**exponent, (start + span) * 10.0**exponent
    ticks, factor = Scale(low, high).ticks(most)
    power = int(factor[3:].translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")) or 0)
    assert ticks
    for place, label in ticks:
        value = float(label.replace("\N{MINUS SIGN}", "-")) * 10.0**power
        assert (value - low) / (high - low) == pytest.approx(place, abs=1e-6)
        assert -1e-6 <= place <= 1 + 1e-6


def test_quicklook_axes_point_at_the_right_pixel(tmp_path, written):
    colour = np.random.default_rng(0).random((20, 30, 3))
    colour[5, 20] = np.nan
    draw_quicklook(colour, 4, 400, 1000, tmp_path / "look.png")
    rows, cols = np.nonzero(where(picture(tmp_path / "look.png"), MASKED))
    places = {text: (x * DPI / 72, y * DPI / 72) for text, x, y in written}
    pixel = (np.ptp(cols) + 1) / 4
    assert places["420"][1] == pytest.approx(rows.min() + pixel / 2, abs=2)
    assert places["1080"][0] == pytest.approx(cols.min() + pixel / 2, abs=2)


def test_quicklook_in_a_missing_folder_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match=r"look\.png: cannot write"):
        draw_quicklook(np.full((2, 3, 3), np.nan), 1, 0, 0, tmp_path / "absent" / "look.png")
