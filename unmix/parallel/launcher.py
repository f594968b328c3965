"""What a parallel launcher says about this process, read without loading MPI."""

import os
from collections.abc import Mapping
from typing import NamedTuple

# Size and rank, as Open MPI, MPICH and Intel MPI, MVAPICH, srun and PMIx set them. SLURM_NTASKS is
# absent on purpose: a batch script that runs `unmix` once, without srun, has it too.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class Tasks(NamedTuple):
    size: int | None  # None: launched, but the launcher does not say how many
    rank: int
    variable: str


def launched_tasks(environment: Mapping[str, str] = os.environ) -> Tasks:
    """`UNMIX_NO_MPI=1` declares the tasks independent, each with a job of its own."""
    if environment.get("UNMIX_NO_MPI", "0") not in ("", "0"):
        return Tasks(1, 0, "")
    for size, rank in _VARIABLES:
        if environment.get(size, "").isdigit():
            index = environment.get(rank, "")
            return Tasks(max(int(environment[size]), 1), int(index) if index.isdigit() else 0, size)
    if environment.get("PMIX_RANK", "").isdigit():
        return Tasks(None, int(environment["PMIX_RANK"]), "PMIX_RANK")
    return Tasks(1, 0, "")
