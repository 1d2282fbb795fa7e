"""Pictures of results. Nothing here needs PETSc or MPI."""
