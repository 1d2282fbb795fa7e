"""What users ask for, built from problems and solvers."""
