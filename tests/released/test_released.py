"""What a release wrote must open in every later one. The folders here are never regenerated.

Each holds a simulated cube, its config, and the results and checkpoint of five iterations, less the
report and with relative paths.
"""

import shutil
from pathlib import Path

import pytest

import unmix
from tests.runs import command, distance, model, written


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format_*")), ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "released")


def test_results_open(folder):
    result = written(folder / "out")
    with unmix.open_cube(folder / "scene.hdr") as cube:
        assert distance(model(result), cube.read()) == pytest.approx(result.relative_error, 1e-4)
    scored = command("evaluate", folder / "out", "--endmembers", folder / "out/endmembers.sli")
    assert scored.exit_code == 0


def test_the_checkpoint_resumes(folder):
    longer, whole = "solver.max_iterations=12", f"output.directory={folder / 'whole'}"
    resumed = command("run", folder / "config.yaml", "--resume", "--set", longer)
    assert "Resuming after iteration 5" in resumed.stderr
    expected = unmix.run(folder / "config.yaml", overrides=[longer, whole])
    assert distance(model(written(folder / "out")), model(expected)) < 1e-4
