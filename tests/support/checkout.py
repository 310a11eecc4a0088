"""A copy of the project's code, open to edits."""

import shutil

from support.cases import ROOT


class Checkout:
    def __init__(self, folder):
        for part in ("src", "workflow"):
            shutil.copytree(ROOT / part, folder / part)
        self.source, self.snakefile = folder / "src/cahnflow", folder / "workflow/Snakefile"
        self.env = {"PYTHONPATH": self.source.parent}

    def edit(self, name, statement="EDITED = True"):
        with (self.source / name).open("a") as file:
            file.write(f"{statement}\n")

    def replace(self, name, old, new):
        text = (self.source / name).read_text()
        assert old in text
        (self.source / name).write_text(text.replace(old, new))
