#!/usr/bin/env bash
# One large solve on several nodes, which requeues itself at its time limit until it is done.
# Options after the template's name replace those below. Give --signal more seconds than one step
# of Newton's method takes.
#
#   jobs/submit jobs/large_front.sbatch --mu 0.25
#
#SBATCH --job-name=hexhpc-front
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HEXHPC_HOME:?submit this with jobs/submit}/jobs/common.sh"

run_and_requeue hexhpc front --orientation 10 --mu 0.265 --nu 1.6 --ky 0.866 --tol 1e-7 \
    --out "front-$SLURM_JOB_ID.h5" "$@"
