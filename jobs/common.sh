# What the templates share.
set -euo pipefail
source "$HEXHPC_SITE"
load_modules
export PATH="$BIN:$PATH"

# Run a command on all ranks. If it stops with 75, put the job back in the queue.
#
# Slurm warns only this shell (the B: in --signal), and a shell runs no trap while a command is in
# the foreground, so the command runs in the background and the trap passes the warning on.
run_and_requeue() {
    local launcher status
    "${LAUNCHER[@]}" "$@" &
    launcher=$!
    trap 'kill -USR1 "$launcher" 2>/dev/null || true' USR1
    while true; do
        wait "$launcher" && status=0 || status=$?
        # `wait` also returns, with 128 + the signal, when the trap runs.
        [ "$status" -eq $((128 + $(kill -l USR1))) ] && kill -0 "$launcher" 2>/dev/null || break
    done
    [ "$status" -eq 75 ] || return "$status"
    echo "requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
}
