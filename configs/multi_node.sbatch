#!/bin/bash
# One large cube over many nodes. Five minutes before the time limit the ranks get SIGUSR1, write a
# checkpoint and exit with 75; the job then queues itself again.
#
#   sbatch multi_node.sbatch CONFIG [OPTION ...]
#
# If unmix says that MPI reports 1 task, set SLURM_MPI_TYPE to pmi2 or pmix (see `srun --mpi=list`).
#SBATCH --job-name=unmix
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=16
#SBATCH --time=4:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

srun --cpus-per-task="$SLURM_CPUS_PER_TASK" unmix run "$@" --resume
status=$?
if [ "$status" = 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
