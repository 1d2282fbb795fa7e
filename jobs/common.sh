# What the templates share.
set -e
source "$HEXHPC_SITE"
load_modules
# Only now: many `module` scripts read variables that are not set.
set -uo pipefail
export PATH="$BIN:$PATH"

# Run a command on all ranks. If it stops with 75, put the job back in the queue.
#
# Slurm warns only this shell (the B: in --signal), and a shell runs no trap while a command is in
# the foreground, so the command runs in the background and the trap passes the warning on.
run_and_requeue() {
    local launcher="" status warned=yes job=$SLURM_JOB_ID
    trap 'warned=yes; kill -USR1 "$launcher" 2>/dev/null || true' USR1
    "${LAUNCHER[@]}" "$@" &
    launcher=$!
    # `wait` also returns when the trap runs, and is then asked again.
    while [ -n "$warned" ]; do
        warned=""
        wait "$launcher" && status=0 || status=$?
        [ "$status" -gt 128 ] || break
    done
    [ "$status" -eq 75 ] || return "$status"
    # The last task of an array has the array's own number, which names all its tasks.
    [ -z "${SLURM_ARRAY_TASK_ID:-}" ] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    echo "requeueing job $job"
    scontrol requeue "$job"
}
