# What the templates share.
set -e
# First of all, as SIGUSR1 would kill this shell while it loads its modules.
out_of_time="" launcher=""
trap 'out_of_time=yes; warned=yes; [ -z "$launcher" ] || kill -USR1 "$launcher" 2>/dev/null || true' USR1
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
    local status=75 job=$SLURM_JOB_ID
    # After an early warning there is no time to begin.
    if [ -z "$out_of_time" ]; then
        warned=yes
        "${LAUNCHER[@]}" "$@" &
        launcher=$!
        # A warning that came just now found no launcher to pass it on to.
        [ -z "$out_of_time" ] || kill -USR1 "$launcher" 2>/dev/null || true
        # `wait` also returns when the trap runs, and is then asked again.
        while [ -n "$warned" ]; do
            warned=""
            wait "$launcher" && status=0 || status=$?
            [ "$status" -gt 128 ] || break
        done
        launcher=""
    fi
    # A launcher that is warned before it has set its own handlers dies of the signal.
    [ -z "$out_of_time" ] || [ "$status" -ne $((128 + $(kill -l USR1))) ] || status=75
    [ "$status" -eq 75 ] || return "$status"
    # The last task of an array has the array's own number, which names all its tasks.
    [ -z "${SLURM_ARRAY_TASK_ID:-}" ] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    echo "requeueing job $job"
    scontrol requeue "$job"
}
