"""`unmix init` and then `unmix run`, on files as their producers wrote them."""

import numpy as np
import pytest

from tests.runs import command, written

SCENES = [
    "scenes/hydice_urban.hdr",
    "scenes/jasper.img",
    "scenes/samson.hdr",
    "formats/envi/Auto017.cue",
    "formats/envi/ang20140912t192359_corr_v1c_img_2580-2590_540-550.hdr",
    "formats/envi/ang20170323t202244_rdn_7000-7010",
    "formats/envi/emit20250324t221005_jpl_unmix_ex.hdr",
    "formats/geotiff/enmap_potsdam_tile_128_96.tif",
    "formats/geotiff/qps_enmap.tif",
    "formats/other/neon_ex.h5",
    "formats/other/samson_1.mat",
]


@pytest.mark.parametrize("name", SCENES)
def test_the_written_config_runs_unchanged(shared_data, tmp_path, name):
    assert command("init", shared_data / name, "-o", tmp_path / "config.yaml").exit_code == 0
    run = command("run", tmp_path / "config.yaml", "--set", "output.figures=false")
    assert run.exit_code == 0, run.stderr
    result = written(next(tmp_path.glob("*_unmixed")))
    assert result.relative_error < 0.12
    assert np.isfinite(result.residual).sum() == result.summary["input"]["valid_pixels"]


def test_a_scene_that_is_all_fill_is_refused(shared_data, tmp_path):
    cube = shared_data / "formats/envi/ang20140912t192359_corr_v1c_img_400-410_10-20.hdr"
    config = f"input: {{path: '{cube}'}}\ncomponents: 3\noutput: {{directory: out}}"
    (tmp_path / "config.yaml").write_text(config)
    refusal = command("run", tmp_path / "config.yaml")
    assert refusal.exit_code == 2
    assert "100" in refusal.stderr
