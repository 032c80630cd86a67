"""`chargeyard generate`: problems to try things on."""

from typing import Annotated

import typer

from chargeyard.cli.output import Out, Quiet, check_writable, emit, say, show_table

app = typer.Typer()


@app.command()
def generate(
    recipe: Annotated[
        str | None, typer.Argument(metavar="RECIPE", help="Leave it out to list the recipes.")
    ] = None,
    size: Annotated[int, typer.Option(metavar="N", help="Vehicles, trips or sessions.")] = 40,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed, the same problem.")] = 0,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Make a seeded random problem from one of the papers' recipes."""
    from chargeyard import generate as generators
    from chargeyard.report.wording import describe

    if recipe is None:
        known = generators.recipes().items()
        show_table((), [(name, (made.__doc__ or "").partition("\n")[0]) for name, made in known])
        return
    check_writable({"--out": out})
    problem = generators.generate(recipe, size, seed)
    kept = emit(problem.model_dump_json(exclude_defaults=True, indent=2), out)
    if not quiet:
        say(f"A {describe(problem)}")
        if not kept:
            say("Add --out PROBLEM.json to keep it.")
