import os
import subprocess
import sys

import pytest

from unmix.parallel import machine
from unmix.parallel.strips import strip_of


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs affinity masks")
def test_threads_follow_the_affinity_mask():
    program = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "from unmix.parallel import machine; print(machine.default_threads())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs cgroups")
def test_a_cgroups_limits_count(tmp_path, monkeypatch):
    for folder in (tmp_path, tmp_path / "memory"):
        folder.mkdir(exist_ok=True)
        (folder / "memory.max").write_text("123456789\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    assert machine.available_memory() == 123456789


@pytest.mark.parametrize("size", [1, 3, 7, 12])
def test_strips_cover_the_rows_evenly(size):
    strips = [strip_of(range(5, 15), rank, size) for rank in range(size)]
    assert [row for strip in strips for row in strip] == list(range(5, 15))
    assert max(map(len, strips)) - min(map(len, strips)) <= 1
