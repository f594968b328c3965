"""What a user waits for at the shell."""

import json
import os
import sys
from pathlib import Path
from statistics import median

from benchmarks.harness import PAPER_SIZED_PIXELS, paper_model
from benchmarks.measure import (
    BIN,
    RATIO_COLUMNS,
    execute,
    heading,
    paper_sized_scene,
    run_command,
    timed,
    versus,
)
from benchmarks.reference import proxmin_bsdmm
from benchmarks.speed import paper_problem
from unmix.report.canvas import DPI
from unmix.report.figures import figure_sizes

_EMPTY_FIGURES = """
import time
import numpy
began = time.perf_counter()
from matplotlib.figure import Figure
for size in {sizes}:
    Figure(size).savefig("empty.png", dpi={dpi})
open("seconds", "w").write(str(time.perf_counter() - began))
"""


def _figures(folder: Path, name: str, repeat: int) -> None:
    config = paper_model(paper_sized_scene(folder, repeat), PAPER_SIZED_PIXELS, max_iterations=150)
    ours, empty = [], []
    for _ in range(3):
        execute(run_command(folder, config, figures=True))
        ours.append(json.loads((folder / "out/run.json").read_text())["timings"]["figures"])
        script = _EMPTY_FIGURES.format(sizes=list(figure_sizes(folder / "out").values()), dpi=DPI)
        execute([sys.executable, "-c", script], cwd=folder)
        empty.append(float((folder / "seconds").read_text()))
    versus(f"The four figures, {name} / four empty ones", median(ours), median(empty), "≤ 2")


def main(folder: Path) -> None:
    heading("The command", *RATIO_COLUMNS)
    header = paper_sized_scene(folder)
    problem = paper_problem(header)
    config = paper_model(header, PAPER_SIZED_PIXELS, max_iterations=150, eps_rel=0)
    command = run_command(folder, config)
    ours, theirs = timed(
        lambda: execute(command), lambda: proxmin_bsdmm(*problem, 10, 150), rounds=3
    )
    versus("The whole command, 150 iterations / proxmin's 150 alone", ours, theirs, "≤ 0.25")
    cold = {**os.environ, "UNMIX_CACHE_DIR": str(folder / "cold")}
    (first,) = timed(lambda: execute(command, env=cold), rounds=1)
    versus("The same command with nothing compiled / cached", first, ours, "")
    times = timed(
        lambda: execute([BIN / "unmix", "--help"]),
        lambda: execute([sys.executable, "-c", "import click"]),
        rounds=9,
    )
    versus('`unmix --help` / `python -c "import click"`', *times, "≤ 3")
    _figures(folder, "paper-sized", 1)
    _figures(folder, "a million pixels", 5)
