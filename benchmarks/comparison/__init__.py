"""`hydro-gym compare`: every method on one problem, its results and its report."""
