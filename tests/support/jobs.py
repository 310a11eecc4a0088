"""A solve job as a rule would start it, for tests that interrupt or damage it."""

import sys

import cahnflow
from support.processes import call, on_ranks, start, wait_for
from support.stages import prepare


class SolveJob:
    def __init__(self, plan):
        prepare(plan)
        (self.run,) = plan.runs.values()
        self.results, self.work = plan.results, plan.results.work(self.run.key)
        self.frozen, self.log = plan.results.root / "plan.json", plan.results.root / "job.log"
        self.frozen.write_text(plan.model_dump_json())

    def command(self, ranks=1, interval=600):
        python = on_ranks(ranks) if ranks > 1 else [sys.executable]
        return [
            *python,
            "-m",
            "cahnflow.pipeline.job",
            self.frozen,
            "solve",
            self.run.key,
            ranks,
            interval,
        ]

    def checkpoints(self):
        return sorted(path.parent for path in self.work.glob("checkpoints/*/checkpoint.json"))

    def start(self, ranks=1, interval=0.02, *, checkpoints=1):
        """Returns once the job has written so many new checkpoints."""
        seen = set(before := self.checkpoints())
        process = start(self.command(ranks, interval), self.log)
        wait_for(
            lambda: seen.update(self.checkpoints()) or len(seen) >= len(before) + checkpoints,
            process,
        )
        return process

    def finish(self, ranks=1, **options):
        return call(self.command(ranks), **options)

    def result(self):
        return cahnflow.load(self.results.run(self.run.key))
