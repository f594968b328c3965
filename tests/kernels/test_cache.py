"""Compiled code is kept between runs, safely."""

import os
import subprocess
import sys

from tests.runs import finish

PROGRAM = """
import numpy as np
from unmix.kernels import jit, spectra
with jit.announcing(print):
    print(spectra.largest_eigenvalue(np.full((2, 2), 3.0), np.empty((2, 2, 2))))
"""


def start(**environment):
    kept = {k: v for k, v in os.environ.items() if k not in ("UNMIX_CACHE_DIR", "XDG_CACHE_HOME")}
    environment = {**kept, **{name: str(value) for name, value in environment.items()}}
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)


def compiled(process):
    code, out, _ = finish(process)
    assert (code, out.split()[-1]) == (0, "6.0")
    return "Compiling" in out


def test_jobs_that_start_together_fill_one_cache_and_damage_is_mended(tmp_path):
    together = [start(UNMIX_CACHE_DIR=tmp_path) for _ in range(3)]
    assert any([compiled(process) for process in together])  # noqa: C419 - wait for all
    assert not compiled(start(UNMIX_CACHE_DIR=tmp_path))
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert compiled(start(UNMIX_CACHE_DIR=tmp_path))


def test_without_a_usable_home_the_temporary_folder_serves(tmp_path):
    (tmp_path / "file").touch()
    assert compiled(start(HOME=tmp_path / "file", TMPDIR=tmp_path))
    assert not compiled(start(HOME=tmp_path / "file", TMPDIR=tmp_path))
