"""A plan in a few lines on standard error."""

from chargeyard.cli.output import say, show_table
from chargeyard.model import Plan, Problem
from chargeyard.report import wording

_MOST_UNSERVED = 10


def show_summary(problem: Problem, plan: Plan) -> None:
    """Print what is served, the figures with their bounds, the saving, and what is left undone."""
    say(wording.headline(problem, plan.summary))
    show_figures(problem, plan)
    if saving := wording.saving(problem, plan.summary):
        say(f"Costs {saving}")
    say(wording.origin(plan))
    for note in plan.notes:
        say(f"Note: {note}")
    if plan.unserved:
        say(f"{wording.WORK[problem.kind].unserved.capitalize()}:")
        shown = plan.unserved[:_MOST_UNSERVED]
        show_table((), [(row.id, wording.REASONS[row.reason], row.detail) for row in shown])
        if more := len(plan.unserved) - len(shown):
            say(f"  and {more:,} more, listed in the plan")


def show_figures(problem: Problem, plan: Plan) -> None:
    """Print each figure and, where it is a goal with a bound, how far from the best it can be."""
    proofs = {g.name: wording.proof(problem, g) for g in plan.objectives if g.bound is not None}
    names = ["unserved"] if plan.summary.unserved else []
    rows = [
        (
            wording.label(problem, name),
            wording.amount(problem, name, getattr(plan.summary, name)),
            proofs.get(name, ""),
        )
        for name in (*names, *wording.figures(problem, plan.summary))
    ]
    show_table((), rows, align="<>")
