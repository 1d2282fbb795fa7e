"""One front: the search for it, its solution, and the size of the job."""
