"""The jobs that make tables, figures and the report. Each imports only what it uses."""

from cahnflow.pipeline.orders import Order
from cahnflow.planning.plan import Plan
from cahnflow.planning.states import explain_failures
from cahnflow.planning.summaries import content_digest, mark_current
from cahnflow.refusal import InputError


def summarise(order: Order) -> None:
    assert order.plan
    plan = Plan.model_validate_json(order.plan.read_bytes())
    plan.results.stamp(order.stage, order.name).unlink(missing_ok=True)
    if content_digest(plan, order.stage, order.name) is None:
        lines = explain_failures(plan, order.invocation)
        raise InputError("\ncahnflow: ".join(lines) or "results are missing. Start it again.")
    order.load_sources()
    make_summary(plan, order.stage, order.name)
    mark_current(plan, order.stage, order.name, order.after)


def make_summary(plan: Plan, stage: str, study: str) -> None:
    if stage == "runs_table":
        from cahnflow.analysis.tables import write_runs_tables

        write_runs_tables(plan, plan.studies[study])
    elif stage == "errors_table":
        from cahnflow.analysis.convergence import write_errors_tables

        write_errors_tables(plan, plan.studies[study])
    elif stage == "figures":
        from cahnflow.figures.gallery import draw_study

        draw_study(plan, plan.studies[study])
    else:
        from cahnflow.report.page import write_report

        write_report(plan)
