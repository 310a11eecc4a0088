"""cahnflow clean: list, and on request remove, what no given study file uses."""

import shutil
from collections import defaultdict
from pathlib import Path

from cahnflow.commands.display import memory
from cahnflow.planning.planner import plan_file
from cahnflow.planning.unused import unused


def main(studies: list[Path], remove: bool) -> None:
    by_folder = defaultdict(list)
    for plan in map(plan_file, studies):
        by_folder[plan.results.root.resolve()].append(plan)
    paths = [path for plans in by_folder.values() for path in unused(plans)]
    sizes = [
        sum(f.stat().st_size for f in (path, *path.rglob("*")) if f.is_file()) / 1e6
        for path in paths
    ]
    for path, size in zip(paths, sizes, strict=True):
        print(f"{memory(size):>9}  {path}")
        if remove and path.is_dir():
            shutil.rmtree(path)
        elif remove:
            path.unlink()
    summary = f"{len(paths)} item(s), {memory(sum(sizes))} in all"
    if not paths:
        print("All that is stored is in use.")
    elif remove:
        print(f"Removed {summary}.")
    else:
        print(f"Unused: {summary}. To delete them, name all your study files and add --remove.")
