#!/bin/bash
# One config over many scenes, a task for each. SCENES is a text file with a cube's path per line.
#
#   sbatch --array=1-$(grep -c '' SCENES) job_array.sbatch CONFIG SCENES RESULTS [OPTION ...]
#
# Line N goes to RESULTS/N_NAME. Submitting it again finishes only what is left.
#SBATCH --job-name=unmix
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=30
set -euo pipefail

config=$1 scenes=$2 results=$3
scene=$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$scenes" | tr -d '\r')
name=$(basename "$scene")
folder=$results/${SLURM_ARRAY_TASK_ID}_${name%.*}

# Values of --set are YAML, in which single quotes keep any path as it is.
exec unmix run "$config" --resume "${@:4}" \
    --set "input.path='${scene//\'/\'\'}'" --set "output.directory='${folder//\'/\'\'}'"
