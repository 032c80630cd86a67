"""Where output goes: results to a file or standard output, and the rest to standard error."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Write the result here; - is standard output. Default: standard output, if piped.",
    ),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress and no summary.")]

STANDARD_OUTPUT = Path("-")


def check_writable(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any long work, each flag whose file cannot be written or is already in use."""
    from chargeyard.model import Fault, InvalidInputError

    uses = {os.path.realpath(path): "is already in use by this command" for path in inputs if path}
    faults = []
    for flag, path in outputs.items():
        if path is None or path == STANDARD_OUTPUT or _is_stream(path):
            continue
        real = os.path.realpath(path)
        if obstacle := uses.get(real) or _obstacle(Path(real)):
            faults.append(Fault(flag, f"{path} {obstacle}"))
        uses[real] = f"is also the file of {flag}"
    if faults:
        raise InvalidInputError(faults)


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a reader or a crash never meets half of it."""
    data = content.encode() if isinstance(content, str) else content
    if path == STANDARD_OUTPUT:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    elif _is_stream(path):
        path.write_bytes(data)
    else:
        _replace(path.resolve(), data)


def emit(text: str, out: Path | None, *, on_terminal: bool = False) -> bool:
    """Deliver a command's result. Returns False if it was held back from a terminal."""
    if out is None and sys.stdout.isatty() and not on_terminal:
        return False
    write_file(out or STANDARD_OUTPUT, text + "\n")
    return True


def say(text: str = "") -> None:
    """Print one line to standard error."""
    print(printable(text), file=sys.stderr)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """Print columns to standard error. `align` has < or > for each; the default is left."""
    lines = [list(row) for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = align.ljust(len(widths), "<")
    for line in lines:
        cells = zip(line, sides, widths, strict=True)
        say("".join(f"  {cell:{side}{width}}" for cell, side, width in cells).rstrip())


def printable(text: str) -> str:
    """The text with control characters spelt out, so that no file can steer the terminal."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device such as /dev/null, which must not be replaced."""
    return path.is_fifo() or path.is_char_device()


def _obstacle(path: Path) -> str | None:
    if path.is_dir():
        return "is a folder"
    if path.exists() and not os.access(path, os.W_OK):
        return "is read-only"
    try:
        trial = _beside(path)
        trial.touch()
        trial.unlink()
    except FileNotFoundError:
        return "is in a folder that does not exist"
    except OSError as error:
        return f"cannot be written: {error.strerror}"
    return None


def _replace(path: Path, data: bytes) -> None:
    draft = _beside(path)
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(f"{path} cannot be written: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f".chargeyard-{secrets.token_hex(4)}.tmp")
