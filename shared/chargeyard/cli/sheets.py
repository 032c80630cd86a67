"""The options that build a problem from an operator's own files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from chargeyard.model import Problem


@dataclass(frozen=True)
class Sheets:
    """What stands in for a problem file."""

    def problem(self, path: Path | None) -> "Problem":
        """The problem in the file at `path`, or else the one that these options describe."""
        from chargeyard.formats.files import load_problem
        from chargeyard.model.errors import invalid

        if path is None:
            raise invalid("", "give a problem file")
        return load_problem(path)
