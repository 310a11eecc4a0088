"""Where the workflow is: inside the package in a wheel, and at the top of a checkout."""

from pathlib import Path

_PACKAGED = Path(__file__).parent / "workflow"
WORKFLOW = _PACKAGED if _PACKAGED.exists() else Path(__file__).parents[2] / "workflow"
SNAKEFILE = str(WORKFLOW / "Snakefile")
SLURM_PROFILE = WORKFLOW / "profiles/slurm"
DEMO = WORKFLOW.parent / "config/config.yaml"
