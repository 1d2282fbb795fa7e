#!/usr/bin/env bash
# A long branch that requeues itself at its time limit until it is done. Options after the
# template's name replace those below. Give --signal more seconds than one step takes.
#
#   jobs/submit jobs/requeue.sbatch --out my-branch
#
#SBATCH --job-name=hexhpc-branch
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HEXHPC_HOME:?submit this with jobs/submit}/jobs/common.sh"

run_and_requeue hexhpc branch --orientation 10 --mu 0.1 --nu 1.6 --ky 0.866 --vary mu --to 0.3 \
    --out "branch-$SLURM_JOB_ID" "$@"
