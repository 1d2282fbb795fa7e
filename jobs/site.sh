# Your cluster, in one place. jobs/submit reads this, and so does every job.

ACCOUNT=""      # empty for your default
PARTITION=""    # empty for the cluster's default

load_modules() {
    : # for example: module load openmpi petsc slepc python
}

# What starts the ranks. Both of these take their number from the allocation.
LAUNCHER=(mpiexec)    # or (srun --mpi=pmix)

# The programs of the Python environment that has hexhpc.
BIN="$HEXHPC_HOME/.venv/bin"
