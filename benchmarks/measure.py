"""Clocks, memory gauges, scenes and tables for the benchmarks."""

import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import yaml
from threadpoolctl import threadpool_info

from benchmarks.suite import DATA
from unmix.parallel.machine import default_threads

BIN = Path(sys.executable).parent
THREADS = default_threads()


def describe_machine() -> str:
    name = platform.machine()
    with suppress(OSError, TypeError):
        name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    kernels = {pool.get("architecture") for pool in threadpool_info()} - {None}
    return f"{name}, {THREADS} threads; the peers' BLAS kernels: {', '.join(kernels)}"


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def versus(work: str, top: float, bottom: float, target: str, unit=duration) -> None:
    """A row under `RATIO_COLUMNS`."""
    row(work, f"{unit(top)} / {unit(bottom)}", f"{float(f'{top / bottom:.3g}'):,g}", target)


RATIO_COLUMNS = ("Ratio of", "Measured", "Ratio", "Target")


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def timed(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each job's median time. They take turns, so that a busy spell slows them all alike."""
    seconds = np.empty((rounds, len(jobs)))
    for turn in seconds:
        for index, job in enumerate(jobs):
            # Idle worker threads of the last job spin for a while.
            time.sleep(0.15)
            began = time.perf_counter()
            job()
            turn[index] = time.perf_counter() - began
    return np.median(seconds, axis=0).tolist()


@numba.njit(parallel=True, fastmath=True)
def read_once(values):
    """The sum of a 2-D array, on every thread: the least that a pass over it can cost."""
    total = 0.0
    for i in numba.prange(len(values)):
        part = np.float32(0)
        for j in range(values.shape[1]):
            part += values[i, j]
        total += part
    return total


def paper_sized_scene(folder: Path, repeat: int = 1) -> Path:
    """The header of a 191-band int16 scene, `200 * repeat` pixels a side."""
    header = folder / f"paper_sized_{repeat}.hdr"
    if not header.exists():
        tool = DATA.parent / "tools" / "paper_sized_scene.py"
        subprocess.run([sys.executable, tool, header, "--repeat", str(repeat)], check=True)
    return header


def run_command(folder: Path, config: dict, *options: object, figures: bool = False) -> list:
    """Write the config, and return the command line that runs it into `folder / "out"`."""
    output = {"directory": str(folder / "out"), "figures": figures}
    (folder / "config.yaml").write_text(yaml.safe_dump({**config, "output": output}))
    return [BIN / "unmix", "run", folder / "config.yaml", "--overwrite", "-q", *map(str, options)]


class Peaks(NamedTuple):
    resident: int
    anonymous: int


def execute(command: list, watch: bool = False, **options) -> Peaks:
    """Run to the end. With `watch`, sample its memory every two milliseconds (Linux only)."""
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )
    peaks = [0, 0]
    while watch and process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text()
        sizes = re.findall(r"(?:VmHWM|RssAnon):\s*(\d+)", status) or [0, 0]
        peaks = [max(peak, 1024 * int(size)) for peak, size in zip(peaks, sizes, strict=True)]
        time.sleep(0.002)
    errors = process.communicate()[1]
    if process.returncode not in (0, 3):
        raise RuntimeError(errors)
    return Peaks(*peaks)
