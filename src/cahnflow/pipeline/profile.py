"""The site's settings, from what Snakemake was given."""

import json
import math
import os
import sys
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from cahnflow.pipeline import slurm
from cahnflow.pipeline.scheduling import Site
from cahnflow.refusal import InputError

_LIMIT = "CAHNFLOW_MAX_RUNTIME"


def site_of(workflow: Any) -> Site:
    given = workflow.resource_settings.default_resources or {}
    launcher, limit, partition = (
        str(given[name].raw).strip("'\"") if name in given else None
        for name in ("mpi_launcher", "max_runtime", "slurm_partition")
    )
    if workflow.remote_exec and _LIMIT in os.environ:
        slurm.remember_allocation()
    else:
        try:
            minutes = slurm.minutes_in(_as_typed(limit)) if limit else math.inf
        except InputError as error:
            sys.exit(f"cahnflow: {error}")
        if launcher:
            minutes = min(minutes, slurm.partition_limit(partition))
            slurm.adapt_plugin()
        os.environ[_LIMIT] = json.dumps(minutes)
    return Site(
        mpi_launcher=launcher,
        max_runtime=json.loads(os.environ[_LIMIT]),
        cores=None if launcher else workflow.resource_settings.cores or 1,
        retries=getattr(workflow.execution_settings, "retries", 0),
    )


def require_launcher(site: Site) -> None:
    if not site.mpi_launcher:
        sys.exit(
            "cahnflow: the default resource mpi_launcher is not set. Use --profile slurm, and "
            "put your account and partition in slurm/config.yaml: --default-resources would "
            "replace all the settings at its top."
        )


def overridden(workflow: Any, rule: str, name: str, **known: Any) -> Any:
    """What --set-resources gives a rule's job, or None."""
    given = workflow.resource_settings._parsed_overwrite_resources.get(rule, {})
    return given[name].evaluate(**known).value if name in given else None


def _as_typed(limit: str) -> str:
    """Snakemake's YAML reads 24:00:00 in a profile as the number 86400."""
    from snakemake.cli import get_profile_dir

    words = [part for word in sys.argv for part in word.split("=", 1)]
    names = [name for flag, name in pairwise(words) if flag.endswith("-profile")]
    for name in filter(None, [*names, os.environ.get("SNAKEMAKE_PROFILE")]):
        with suppress(OSError, LookupError, TypeError, yaml.YAMLError):
            text = Path(get_profile_dir(name)[1]).read_text()
            typed = yaml.load(text, yaml.BaseLoader)["default-resources"]["max_runtime"]
            if str(yaml.safe_load(typed)) == limit:
                return str(typed)
    return limit
