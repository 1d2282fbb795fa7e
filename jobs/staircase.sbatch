#!/usr/bin/env bash
# The staircase of defect spacings, in out/. It requeues itself until it is done.
# Numbers after the template's name choose the windows.
#
#   jobs/submit jobs/staircase.sbatch 4 5 6
#
#SBATCH --job-name=hexhpc-staircase
#SBATCH --ntasks=4
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@900
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HEXHPC_HOME:?submit this with jobs/submit}/jobs/common.sh"

run_and_requeue python "$HEXHPC_HOME/drivers/staircase.py" "$@"
