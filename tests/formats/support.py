"""Run the importers as a user does, in this process."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from chargeyard.cli import importing
from chargeyard.cli.groups import with_groups
from chargeyard.cli.sheets import Sheets
from chargeyard.model import InvalidInputError

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "sheets"
BERLIN = ("--time-zone", "Europe/Berlin")
DAY = ("--date", "2027-03-09", *BERLIN)


class Printed(dict):
    """The JSON that a command printed, with what it said on standard error."""

    notes = ""


def _invoke(app, arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    printed = Printed(json.loads(result.stdout))
    printed.notes = result.stderr
    return printed


def imported(*arguments):
    return _invoke(importing.app, ("import", *arguments))


_builder = typer.Typer()


@_builder.command()
@with_groups
def _build(*, problem: Path | None = None, sheets: Sheets):
    print(sheets.problem(problem).model_dump_json(exclude_defaults=True))


def built(*arguments):
    """The problem that `plan` would solve for these options."""
    return _invoke(_builder, arguments)


def refusal(command, *arguments):
    """What a command says as it refuses its input."""
    with pytest.raises(InvalidInputError) as caught:
        command(*arguments)
    return str(caught.value)


def per_kwh(tariff):
    return [price["per_kwh"] for price in tariff["prices"]]


def moment(text):
    return datetime.fromisoformat(text)


def hours_of(interval):
    return (moment(interval["end"]) - moment(interval["start"])) / timedelta(hours=1)


def csv_of(header, rows):
    """A table with a line for each row, which is text or a tuple of cells."""
    lines = (row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)
    return "\n".join([header, *lines])
