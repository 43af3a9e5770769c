#!/bin/sh
# A survey as a job array, with no server. Each task maps a shard, and the last joins the summary.
#
#   sbatch --array=1-20 deploy/slurm/shards.sbatch targets.csv -o maps --auto --period auto
#
#SBATCH --job-name=dopplercv
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=1G
set -eu

: "${SLURM_ARRAY_TASK_ID:?give sbatch --array=1-N}"
# Counted from the range, so that an array may also start at 0.
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))
shards=$((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1))
exec dopplercv survey "$@" --shard "$shard/$shards" --threads "${SLURM_CPUS_PER_TASK:-1}"
