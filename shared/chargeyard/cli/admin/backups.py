"""`chargeyard backup`, `chargeyard restore` and `chargeyard repair`."""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from chargeyard.cli.admin.storage import store_at
from chargeyard.cli.output import check_writable, say
from chargeyard.cli.up import DEFAULT_DATA, Data

app = typer.Typer()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="Where to write it.")],
    data: Data = DEFAULT_DATA,
) -> None:
    """Copy the whole store to a file. The services may run meanwhile."""
    from chargeyard.model.errors import invalid
    from chargeyard.stack import backup

    if file == Path("-") or (file.exists() and not file.is_file()):
        raise invalid("FILE", "must be an ordinary file")
    check_writable({"FILE": file})
    file = file.resolve()
    # An earlier backup of that name stays until this one is whole and on disk.
    with store_at(data) as store, tempfile.TemporaryDirectory(dir=file.parent) as folder:
        draft = Path(folder, file.name)
        draft.touch(mode=0o600)
        with draft.open("wb") as output:
            count = backup.backup(store, output)
            output.flush()
            os.fsync(output.fileno())
        draft.replace(file)
    say(f"Wrote {count:,} keys to {file}.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A backup.")],
    replace: Annotated[bool, typer.Option("--replace", help="Discard the store's data.")] = False,
    data: Data = DEFAULT_DATA,
) -> None:
    """Fill the store from a backup. Stop the services first."""
    from chargeyard.stack import backup

    with store_at(data, create=True, alone=True) as store:
        say(f"Restored {backup.restore(store, file, replace=replace):,} keys.")


@app.command()
def repair(data: Data = DEFAULT_DATA) -> None:
    """Mend the embedded store's files after damage, and keep a copy of them as they were."""
    from chargeyard.model.errors import invalid
    from chargeyard.runtime.settings import Settings
    from chargeyard.stack import damage, embedded
    from chargeyard.stack.local import opened_store

    if not embedded.exists_in(data):
        raise invalid("--data", f"{data} holds no store")
    with embedded.locked(data):
        done = damage.repair(data)
    for line in done or ["Found nothing to mend."]:
        say(line)
    settings = Settings.load().model_copy(update={"redis_url": None})
    with opened_store(settings, data, say, alone=True) as store:
        say(f"The store starts, and holds {store.dbsize():,} keys.")
