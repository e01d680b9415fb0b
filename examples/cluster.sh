#!/usr/bin/env bash
# One solve on several hosts under Slurm, with one process for each GPU:
#
#     sbatch examples/cluster.sh
#
# Submit it from a clone, in an environment with `pip install '.[cuda]'`.
#SBATCH --job-name=sgjax
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --time=00:30:00
set -euo pipefail
srun --kill-on-bad-exit=1 python examples/cluster.py
