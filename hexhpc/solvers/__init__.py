"""Newton, bordering, continuation and eigenvalues, for any problem."""
