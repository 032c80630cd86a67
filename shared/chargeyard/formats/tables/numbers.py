"""Numbers with a decimal point or comma, and with or without marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    ".": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?"),
}
_AMOUNT = re.compile(r"(-?)([^\d.,+-]*)([+-]?[\d.,]+(?:[eE][+-]?\d+)?)\s*(\D.*)?")


class Exact(str):
    """A cell that its file stored as a number, so its point is a decimal point."""

    __slots__ = ()


def split_amount(cell: str) -> tuple[str, str]:
    """The digits of a cell such as `€ 0,25` or `80 %`, and the unit written beside them."""
    if isinstance(cell, Exact):
        return cell, ""
    text = unicodedata.normalize("NFKC", cell)
    text = _SPACES.sub("", text.lstrip("'").replace("\u2212", "-").replace("\u2013", "-"))
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif re.fullmatch(r"[\d.,]+-", text) and text[-2].isdigit():
        text = f"-{text[:-1]}"
    if not (match := _AMOUNT.fullmatch(text)):
        return cell, ""
    return match[1] + match[3], f"{match[2]} {match[4] or ''}".strip()


def parse_number(digits: str, decimal_mark: Callable[[str], str]) -> float:
    """A finite number. `decimal_mark` is asked only about those like 1.234, which read two ways."""
    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
    if not marks:
        raise ValueError(f"{digits!r} is not a number")
    either_way = _EITHER_WAY.fullmatch(digits) and not isinstance(digits, Exact)
    mark = decimal_mark(digits) if either_way else marks[0]
    number = float(digits.replace("," if mark == "." else ".", "").replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f"{digits!r} is too large")
    return number


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells prove, if they prove one and only one."""
    proven = set()
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Exact):
            digits = split_amount(cell)[0]
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
            if len(marks) == 1:
                proven.add(marks[0])
    return proven.pop() if len(proven) == 1 else None


def whole(cell: str) -> str:
    """A whole number without the `.0` that some programs give it; any other cell as it is."""
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdecimal() else cell


def tidy(number: float) -> float:
    """Without the last-digit noise of a change of unit, and without a negative zero."""
    return float(f"{number:.12g}") + 0.0
