"""`chargeyard tokens`: who may call the services."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

import typer

from chargeyard.cli.admin.showing import data_of, moment, show_list
from chargeyard.cli.admin.storage import store_at
from chargeyard.cli.output import say
from chargeyard.cli.up import DEFAULT_DATA, Data

app = typer.Typer(no_args_is_help=True)

_Name = Annotated[str, typer.Argument(help="Names the token in lists and logs.")]


@app.command()
def create(
    name: _Name,
    site: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A site that it may use. Repeatable.")
    ] = None,
    all_sites: Annotated[bool, typer.Option("--all-sites", help="It may use every site.")] = False,
    write: Annotated[bool, typer.Option("--write", help="It may change things too.")] = False,
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=36_500, help="Default: it never expires.")
    ] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from chargeyard.model.errors import InvalidInputError, invalid
    from chargeyard.model.parse import parse_site
    from chargeyard.runtime import tokens

    if bool(site) == all_sites:
        raise invalid("--site", "give either --site or --all-sites")
    if not (0 < len(name) <= 200 and name.isprintable()):
        raise invalid("NAME", "must have 1 to 200 characters, all printable")
    for site_id in site or ():
        try:
            parse_site({"id": site_id})
        except InvalidInputError as error:
            raise invalid("--site", error.faults[0].message) from None
    expires = datetime.now(UTC) + timedelta(days=days) if days else None
    with store_at(data, create=True) as store:
        print(tokens.create(store, name, site or None, write=write, expires=expires))
    say("The services ask for tokens when CHARGEYARD_REQUIRE_TOKENS is true.")


@app.command("list")
def list_tokens(data: Data = DEFAULT_DATA) -> None:
    """List what each token allows."""
    from chargeyard.runtime import tokens

    with store_at(data) as store:
        found = tokens.listed(store)
    rows = (
        (
            t.name,
            ", ".join(t.site_ids) or "all",
            "write" if t.write else "read",
            moment(t.expire_time),
        )
        for t in found
    )
    show_list("tokens", list(map(data_of, found)), ("Name", "Sites", "Access", "Expires"), rows)


@app.command()
def revoke(name: _Name, data: Data = DEFAULT_DATA) -> None:
    """Stop a token from working, at once and on open streams too."""
    from chargeyard.runtime import tokens

    with store_at(data) as store:
        tokens.revoke(store, name)
    say(f"Revoked the token {name}.")
