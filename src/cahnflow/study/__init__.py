"""From a study file to a plan of runs. Nothing here imports a numerical library."""
