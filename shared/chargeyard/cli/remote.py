"""The options of every command that talks to running services."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.wire.addresses import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from chargeyard.client import Client, Tls


def _address(meaning: str) -> object:
    return typer.Option(metavar="HOST:PORT", help=meaning)


def _file(meaning: str, variable: str) -> object:
    return typer.Option(metavar="FILE", help=meaning, envvar=variable, exists=True, dir_okay=False)


@dataclass(frozen=True)
class Remote:
    """Where the services are, and how to be let in. A group for `with_groups`."""

    server: Annotated[str | None, _address("The intake service.")] = None
    planner: Annotated[str | None, _address("Default: the port after --server.")] = None
    dispatch: Annotated[str | None, _address("Default: two ports after --server.")] = None
    # No option takes the token itself, as every user of a machine can read its command lines.
    token_file: Annotated[
        Path | None,
        _file("Holds the token. Or put it in CHARGEYARD_TOKEN.", "CHARGEYARD_TOKEN_FILE"),
    ] = None
    tls: Annotated[
        bool,
        typer.Option("--tls", help="Use TLS; the next three imply it.", envvar="CHARGEYARD_TLS"),
    ] = False
    ca: Annotated[Path | None, _file("The authority to trust.", "CHARGEYARD_CA")] = None
    cert: Annotated[Path | None, _file("A certificate for mutual TLS.", "CHARGEYARD_CERT")] = None
    key: Annotated[Path | None, _file("Its private key.", "CHARGEYARD_KEY")] = None

    @property
    def named(self) -> bool:
        """Whether any address was given, so that a command should not work in its own process."""
        return any(each is not None for each in (self.server, self.planner, self.dispatch))

    def connect(self) -> "Client":
        """A client of the named services, or else of those that a plain `chargeyard up` starts."""
        from chargeyard.client import Client

        return Client(
            DEFAULT_ADDRESS if self.server is None else self.server,
            planner=self.planner,
            dispatch=self.dispatch,
            token=self._token(),
            tls=self._tls(),
        )

    def _token(self) -> str | None:
        if self.token_file is not None:
            return self.token_file.read_text(encoding="utf-8-sig", errors="replace")
        return os.environ.get("CHARGEYARD_TOKEN")

    def _tls(self) -> "Tls | None":
        from chargeyard.client import Tls

        wanted = self.tls or self.ca or self.cert or self.key
        return Tls(self.ca, self.cert, self.key) if wanted else None
