"""What the rules ask of one Snakemake invocation.

The store alone says what is done. So the DAG has jobs only for what is left, and their outputs are
receipts, which Snakemake may delete as it likes.
"""

import gc
import json
import os
import sys
import time
import uuid
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from cahnflow.locations import DEMO
from cahnflow.pipeline.dispatch import Dispatcher
from cahnflow.pipeline.orders import Order, read_order
from cahnflow.pipeline.process import module_command
from cahnflow.pipeline.profile import require_launcher, site_of
from cahnflow.planning.agenda import TASK_STAGES, Agenda
from cahnflow.planning.plan import Plan
from cahnflow.planning.planner import plan_file, plan_studies
from cahnflow.planning.states import explain_failures
from cahnflow.refusal import InputError
from cahnflow.runtime.digests import digest
from cahnflow.runtime.files import write_text
from cahnflow.store.layout import Results

STUDY_VARIABLE = "CAHNFLOW_STUDY"
"""How `cahnflow run` names its file, which leaves Snakemake's --config to the user."""
ASSIGNMENTS_VARIABLE = "CAHNFLOW_SET"
INVOCATION_VARIABLE = "CAHNFLOW_INVOCATION"


def new_invocation() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"


class Context:
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow, self.site = workflow, site_of(workflow)
        self._received: dict[tuple[str, str], Order] = {}
        self._listed: set[str] = set()
        # Jobs on a cluster parse the Snakefile again. They inherit this variable, and never plan.
        variable = f"CAHNFLOW_ORDERS_{digest(workflow.modifier.namespace)}"
        self._in_job = workflow.remote_exec and variable in os.environ
        if not self._in_job:
            gc.set_threshold(50_000)  # a large plan is many objects, and no garbage
            self.plan = _make_plan(workflow, config)
            invocation = os.environ.pop(INVOCATION_VARIABLE, None) or new_invocation()
            os.environ[variable] = json.dumps([self.plan.results_folder, invocation])
        folder, self._invocation = json.loads(os.environ[variable])
        self.results = Results(Path(folder))

    def receipt(self, stage: str) -> Path:
        return self.results.receipt(self._invocation, stage, "{batch}")

    def order(self, stage: str, name: str) -> Order:
        if not self._in_job:
            return self._dispatcher.order(stage, name)
        if (stage, name) not in self._received:
            path = self.results.order(self._invocation, stage, name)
            self._received[stage, name] = read_order(path)
        return self._received[stage, name]

    def waits_for(self, stage: str, name: str, output: Path | None = None) -> list[Path]:
        """A job's receipts. A summary names its `output`, which is forced if it is out of date."""
        order = self.order(stage, name)
        if not self._in_job and (stage, name) in self._dispatcher.outdated:
            self._workflow.dag.forcefiles.add(str(output))
        if self._workflow.dryrun and stage == "solve" and name not in self._listed:
            self._listed.add(name)
            _say(f"    {task.key}  {self.plan.labels[task.key]}" for task in order.tasks)
        return order.after

    def tables(self, study: str) -> list[Path]:
        if self._in_job:  # they were made before the job was submitted
            return [self.results.runs_table(study)]
        errors = [self.results.errors_table(study)] * bool(self.plan.studies[study].comparisons)
        return [self.results.runs_table(study), *errors]

    def summaries(self) -> list[Path]:
        """Of all studies."""
        names = self.plan.studies
        return [path for n in names for path in (*self.tables(n), self.results.figure_index(n))]

    def command(self, order: Order) -> list[str]:
        if not self._in_job and not self._workflow.dryrun:
            self._dispatcher.send(order)
        return [*module_command("cahnflow.pipeline.job"), str(order.path)]

    def check_site(self) -> None:
        if self._workflow.non_local_exec:
            require_launcher(self.site)

    def check_outcome(self) -> None:
        """For a workflow that stops short of the tables, which otherwise report failed tasks."""
        if lines := explain_failures(self.plan, self._invocation):
            sys.exit("\n".join(f"cahnflow: {line}" for line in lines))

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        """Made while the DAG is built, since only then are the forced rules known."""
        dag = self._workflow.dag
        try:
            agenda = Agenda(self.plan, self._stages_of(dag.forcerules))
            dispatcher = Dispatcher(agenda, self.site, self._invocation)
        except InputError as error:
            sys.exit(f"cahnflow: {error}")
        self._stop_after_gathering(dispatcher)
        announcement = dispatcher.announcement()
        if not self._workflow.dryrun:
            write_text(self.results.plan(self._invocation), announcement.model_dump_json())
        _say(f"cahnflow: {line}" for line in announcement.lines)
        return dispatcher

    def _stop_after_gathering(self, dispatcher: Dispatcher) -> None:
        """For `--until solve`, which should leave parallel runs stored too."""
        dag, orders = self._workflow.dag, dispatcher.orders
        solving = {r.name for r in self._workflow.rules if self._stages_of([r]) == ["solve"]}
        if solving & dag.untilrules and any(stage == "gather" for stage, _ in orders):
            dag.untilrules -= solving
            last = (orders.get(("gather", k), o) for (s, k), o in orders.items() if s == "solve")
            dag.untilfiles.update(str(order.receipt) for order in last)

    def _stages_of(self, rules: Iterable[Any]) -> list[str]:
        """Rules are known by their outputs, since a module's user may rename them."""
        folders = {Path(file).parent for rule in rules for file in rule.output}
        return [stage for stage in TASK_STAGES if self.receipt(stage).parent in folders]


def _say(lines: Iterable[str]) -> None:
    print("\n".join(lines), file=sys.stderr, flush=True)


def _make_plan(workflow: Any, config: Mapping[str, Any]) -> Plan:
    settings = dict(config)
    study = settings.pop("study", None)
    if workflow.modifier.is_main_snakefile():
        # Read again, because Snakemake's reading hides duplicate keys and mistakes 1e-3.
        given = [
            study,
            *reversed(workflow.config_settings.configfiles),
            os.environ.get(STUDY_VARIABLE),
        ]
        study = next(filter(None, given), DEMO)
        settings = {k: v for k, v in workflow.config_settings.config.items() if k != "study"}
    try:
        if not study:
            return plan_studies(settings, Path())
        assignments = json.loads(os.environ.get(ASSIGNMENTS_VARIABLE, "[]"))
        return plan_file(Path(study), settings, assignments)
    except InputError as error:
        # Snakemake would print an exception with a traceback.
        sys.exit(f"cahnflow: {error}")
