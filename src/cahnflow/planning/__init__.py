"""From a study file to its runs, and to the jobs that are left. It imports no numerical library."""
