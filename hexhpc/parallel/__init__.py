"""Starting MPI, and keeping ranks in step through failures and signals."""
