"""Commands that manage running services and their store."""

import typer

from chargeyard.cli.admin import backups, days, jobs, schedules, sites, stations, tokens

app = typer.Typer()
app.add_typer(sites.app, name="sites", help="Store sites and the data of their nightly plans.")
app.add_typer(schedules.app, name="schedules", help="Say when sites are planned each night.")
app.add_typer(jobs.app, name="jobs", help="List, watch and cancel jobs, and fetch their plans.")
app.add_typer(stations.app, name="stations", help="List and test OCPP stations; set passwords.")
app.add_typer(tokens.app, name="tokens", help="Create, list and revoke bearer tokens.")
app.add_typer(days.app)
app.add_typer(backups.app)
