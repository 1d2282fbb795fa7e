#!/usr/bin/env bash
# A branch in mu for each k_y. Options after the template's name replace those below.
# A task that reaches its time limit requeues itself, and carries on from its last point.
#
#   jobs/submit jobs/ky_array.sbatch --nu 0.9 --mu 0.03
#
#SBATCH --job-name=hexhpc-ky
#SBATCH --array=0-5
#SBATCH --ntasks=1
#SBATCH --time=00:30:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HEXHPC_HOME:?submit this with jobs/submit}/jobs/common.sh"

KY=(0.76 0.80 0.84 0.866 0.88 0.90)    # one for each index of --array
ky=${KY[SLURM_ARRAY_TASK_ID]:?there is no k_y for this index}

run_and_requeue hexhpc branch --orientation 10 --mu 0.1 --nu 1.6 --ky "$ky" --vary mu --to 0.3 \
    --out "branch-ky-$ky" "$@"
