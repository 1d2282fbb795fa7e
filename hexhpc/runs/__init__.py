"""What a long job needs: saving, checkpoints, stopping, progress and memory limits."""
