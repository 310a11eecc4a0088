"""The process around the numerics: caches, locks and MPI failure."""
