"""Plain data classes and their files. Nothing here needs PETSc or MPI."""
