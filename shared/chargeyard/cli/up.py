"""`chargeyard up` runs everything on this machine; `chargeyard run` runs one process of it."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from chargeyard.cli.output import say
from chargeyard.wire import addresses

app = typer.Typer()

DEFAULT_DATA = Path(".chargeyard")
Data = Annotated[
    Path,
    typer.Option(
        metavar="DIR", envvar="CHARGEYARD_DATA", file_okay=False, help="The stack's data folder."
    ),
]


class _Role(StrEnum):
    INTAKE = "intake"
    PLANNER = "planner"
    DISPATCH = "dispatch"
    GATEWAY = "gateway"
    WORKER = "worker"
    BEAT = "beat"


@app.command()
def up(
    data: Data = DEFAULT_DATA,
    port: Annotated[
        int,
        typer.Option(
            "--port",
            metavar="PORT",
            min=1,
            max=65533,
            envvar="CHARGEYARD_PORT",
            help="Intake's port. Planner and dispatch take the next two.",
        ),
    ] = addresses.DEFAULT_PORT,
    ocpp_port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            min=1,
            max=65535,
            envvar="CHARGEYARD_OCPP_PORT",
            help="Also run the gateway, to which chargers connect here.",
        ),
    ] = None,
    workers: Annotated[
        int, typer.Option(metavar="N", min=0, max=256, help="Jobs to solve at once.")
    ] = 1,
    show_logs: Annotated[
        bool, typer.Option("--show-logs", help="Log to standard error, not to DIR/logs.")
    ] = False,
) -> None:
    """Run the store, the services, workers and the nightly beat, until Ctrl-C."""
    from chargeyard.runtime.settings import Settings
    from chargeyard.stack.local import Stack

    settings = Settings.load()

    def on_ready() -> None:
        places = [
            f"{name} {addresses.join(settings.host, addresses.port_of(name, port))}"
            for name in addresses.SERVICES
        ]
        if ocpp_port:
            scheme = "wss" if settings.tls_cert else "ws"
            places.append(f"gateway {scheme}://{addresses.join(settings.host, ocpp_port)}")
        logs = "" if show_logs else f"; logs are in {data / 'logs'}"
        say(f"Metrics endpoints are listed in {data / 'targets.json'}{logs}.")
        print(f"ready: {', '.join(places)}", flush=True)

    Stack(settings, data, show_logs=show_logs).run(port, workers, on_ready, say, ocpp_port)


@app.command()
def run(role: Annotated[_Role, typer.Argument(help="The process to run.")]) -> None:
    """Run one service, a worker or a beat, on the store at CHARGEYARD_REDIS_URL."""
    from chargeyard.runtime import processes

    # The library imports no service, and the service should have this process's id and signals.
    command = processes.python(processes.MODULES[role])
    os.execv(command[0], command)
