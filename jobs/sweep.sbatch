#!/usr/bin/env bash
# A map of fronts that requeues itself at its time limit until it is done. Each group of --group
# ranks takes one point at a time. Options after the template's name replace those below, and an
# --over there replaces both. Give --signal more seconds than one point takes.
#
#   jobs/submit jobs/sweep.sbatch --over mu=0.1:0.2:40 --over ky=0.8:0.9:40 --out my-map
#
#SBATCH --job-name=hexhpc-sweep
#SBATCH --ntasks=16
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HEXHPC_HOME:?submit this with jobs/submit}/jobs/common.sh"

over=(--over mu=0.1:0.2:20 --over ky=0.76:0.9:20)
for word in "$@"; do
    [[ $word != --over && $word != --over=* ]] || over=()
done

run_and_requeue hexhpc sweep --orientation 10 --mu 0.1 --nu 1.6 --ky 0.866 ${over[@]+"${over[@]}"} \
    --out "sweep-$SLURM_JOB_ID" "$@"
