"""Which column of a meter's export holds the flow that is sought, and in what unit."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from chargeyard.formats.tables.across import VALUE
from chargeyard.formats.tables.columns import Column, Content, Field
from chargeyard.formats.tables.measure import blank
from chargeyard.formats.tables.numbers import split_amount
from chargeyard.formats.tables.placing import SPAN_FIELDS, is_day
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.stamps import is_moment
from chargeyard.formats.tables.units import Quantity, Unit, quantity_in, take_unit, words_of
from chargeyard.formats.vocabulary import CIRCUITS
from chargeyard.model.errors import InvalidInputError, invalid

POWER, ENERGY, REGISTER = "kw", "kwh", "register"
FIELDS = (
    *SPAN_FIELDS,
    Field(POWER, Quantity.POWER, "base load, load, power", chosen_later=True),
    Field(ENERGY, Quantity.ENERGY, "energy, consumption, value, valeur, wert", chosen_later=True),
    Field(REGISTER, Quantity.ENERGY, "register, meter reading", chosen_later=True),
    Field("circuit_id", Content.TEXT, CIRCUITS),
)

_PRODUCED = re.compile(
    r"\b(feed ?in|export|generat|produ[ckz]|solar|pv\b|photovolt|yield|einspeis|erzeug|ertrag"
    r"|inject|teruglever|opwek|system output|array output|surplus)"
)
_CONSUMED = re.compile(
    r"\b(load|consum|consomm|import|usage|demand|building|(netz)?bezug|verbr[au]|forbru|afname|last\b"
    r"|net\b)"
)
_PREFERRED = re.compile(r"\b(base load|net load|total|ac|system)\b")
_NO_FLOW = re.compile(
    r"\b(per m|irradian|k?var|k?va\b|reactive|blind|cost|price|temp|voltage|max|min\b|id\b|mp[ar]n"
    r"|number|serial)"
)
_REGISTER = re.compile(r"reading|register|counter|cumul|lifetime|stand\b|\bindex|daily|total")
# A register is far above what one row adds to it, where a rising load is not.
_REGISTER_RATIO = 100


def choose_flow(sheet: Sheet, produced: bool) -> str:
    """Bind the column that holds consumption, or else production. Returns its field."""
    columns = sheet.columns
    mapped = [
        name for name in (POWER, ENERGY, REGISTER) if name in columns and columns[name].mapped
    ]
    if len(mapped) > 1:
        raise invalid("--map", f"names both {' and '.join(mapped)} of {sheet.table.name}: keep one")
    given = columns[mapped[0]] if mapped else None
    for name in (POWER, ENERGY, REGISTER):
        columns.pop(name, None)
    _keep_direction(sheet, produced)
    column = given or _best_column(sheet, produced)
    stated = None if _quantity(column.header) else _unit_elsewhere(sheet, column)
    quantity = _quantity(column.header) or (stated and _quantity(stated.name))
    flags = {
        name: sheet.unit_flags.pop(name) for name in (ENERGY, POWER) if name in sheet.unit_flags
    }
    flag = next(iter(flags.values()), None)
    quantity = quantity or _quantity_in_cells(sheet, column) or (flag and _quantity(flag[1]))
    if not quantity and not mapped:
        remedy = f"pass --unit {sheet.flag(POWER)}=UNIT with kW or W, or kWh or Wh for each row"
        raise invalid(sheet.table.name, f"the column {column.header!r} names no unit: {remedy}")
    name = {Quantity.POWER: POWER, Quantity.ENERGY: ENERGY}[quantity] if quantity else mapped[0]
    name = REGISTER if mapped == [REGISTER] else name
    columns[name] = column
    if flag := next((f for f in flags.values() if _quantity(f[1]) in (quantity, None)), None):
        sheet.unit_flags[name] = flag
    for pair in (pair for pair in flags.values() if pair != flag):
        cause = f"{sheet.table.name} gives {column.header!r} in another unit, which holds"
        sheet.reading.units.decline(sheet.kind, *pair, cause)
    sheet.set_unit(name, stated)
    if name == ENERGY and mapped != [ENERGY] and _is_register(sheet, column):
        columns[name := REGISTER] = columns.pop(ENERGY)
        sheet.unit_flags |= {REGISTER: flag} if flag else {}
        sheet.set_unit(REGISTER, stated)
    return name


def says_produced(text: str) -> bool:
    """Whether a header or a cell speaks of production, and not of consumption as well."""
    return bool(_PRODUCED.search(_words(text))) and not _CONSUMED.search(_words(text))


def names_flow(header: str) -> bool:
    """Whether a header has a unit of power or energy."""
    return _quantity(header) is not None


def _says_consumed(text: str) -> bool:
    return bool(_CONSUMED.search(_words(text)))


def _words(text: str) -> str:
    return " ".join(words_of(text))


def _quantity(text: str) -> Quantity | None:
    found = quantity_in(words_of(text))
    return found if found in (Quantity.POWER, Quantity.ENERGY) else None


def _is_number(cell: str) -> bool:
    digits, beside = split_amount(cell)
    amount = re.fullmatch(r"[-+\d.,eE]*\d", digits) and (not beside or _quantity(beside))
    return bool(amount) and not (is_moment(cell) or is_day(cell))


def _best_column(sheet: Sheet, produced: bool) -> Column:
    """Narrow the columns of numbers by each sign in turn, unless it would leave none."""
    header, rows = sheet.table.header, sheet.rows[:500]
    left = [
        index
        for index in sheet.free_columns()
        if any(_is_number(row.at(index)) for row in rows)
        and quantity_in(words_of(header[index])) in (None, Quantity.POWER, Quantity.ENERGY)
    ]
    wanted, other = (says_produced, _says_consumed)[:: 1 if produced else -1]
    for sign in (
        lambda text: not _NO_FLOW.search(_words(text)),
        lambda text: not other(text),
        _quantity,
        wanted,
        lambda text: _quantity(text) is Quantity.POWER,
        lambda text: _PREFERRED.search(_words(text)),
        lambda text: re.search(
            r"value|power|energy|quantity|amount|volume|wert|valeur", _words(text)
        ),
    ):
        left = [index for index in left if sign(header[index])] or left
    # Of columns that say nothing of themselves, one that never changes is a meter's number.
    if not any(_quantity(header[index]) for index in left):
        left = [index for index in left if len({row.at(index) for row in rows}) > 1] or left
    if len(left) == 1:
        return Column((left[0],), header[left[0]])
    what = "production" if produced else "load"
    found = " and ".join(repr(header[index]) for index in left[:9])
    cause = f"the columns {found} could each be the {what}" if left else f"no column holds a {what}"
    remedy = f"pass --map {sheet.flag(POWER)}=COLUMN and, if it has no unit, --unit"
    raise invalid(
        sheet.table.name, f"{cause}: {remedy} {sheet.flag(POWER)}=UNIT; {sheet.contents()}"
    )


def _labels(sheet: Sheet) -> dict[int, set[str]]:
    """The different cells of each free column that has few of them, and no numbers."""
    found = {i: {row.at(i) for row in sheet.rows} - {""} for i in sheet.free_columns()[:200]}
    return {
        i: own for i, own in found.items() if 0 < len(own) < 10 and not any(map(_is_number, own))
    }


def _keep_direction(sheet: Sheet, produced: bool) -> None:
    """Where rows say whether they are import or export, keep those that are sought."""
    for index, cells in _labels(sheet).items():
        making = set(filter(says_produced, cells))
        if making and any(map(_says_consumed, cells)):
            kept = making if produced else cells - making
            sheet.rows = [row for row in sheet.rows if row.at(index) in kept]
            sheet.table.remarks.append(f"only the rows of {', '.join(map(repr, sorted(kept)))}")


def production_label(sheet: Sheet, name: str) -> str | None:
    """The header, or the label in every row, which says that the flow is production."""
    header = sheet.columns[name].header
    labels = [min(cells) for cells in _labels(sheet).values() if len(cells) == 1]
    return next(
        filter(says_produced, [header] if _says_consumed(header) else [header, *labels]), None
    )


def _unit_elsewhere(sheet: Sheet, column: Column) -> Unit | None:
    """The unit that a column of its own gives each row, or a title gives hours across."""
    table = sheet.table
    for index, cells in _labels(sheet).items():
        is_unit_column = re.search(r"unit|uom|einheit|enhe[dt]", _words(table.header[index]))
        units = set(map(_unit_in, cells))
        if len(units) > 1 and (is_unit_column or None not in units):
            cause = f"{table.header[index]!r} holds both {' and '.join(sorted(cells)[:2])}"
            raise invalid(table.name, f"{cause}: keep one with --where COLUMN=VALUE")
        if None not in units:
            return units.pop()
    titled = set(filter(None, map(_unit_in, table.title))) if column.header == VALUE else set()
    return titled.pop() if len(titled) == 1 else None


def _unit_in(text: str) -> Unit | None:
    return take_unit(words_of(text), quantity)[0] if (quantity := _quantity(text)) else None


def _quantity_in_cells(sheet: Sheet, column: Column) -> Quantity | None:
    cells = (cell for cell in sheet.table.sample(column.indexes[0]) if not blank(cell))
    return _quantity(split_amount(next(cells, ""))[1])


def _is_register(sheet: Sheet, column: Column) -> bool:
    """Whether a column of energy counts up, as a register does. Asks if it only seems to."""
    values: list[float] = []
    for row in sheet.rows[:500]:
        with suppress(BadRowError):
            values += filter(None, [sheet.value(row, ENERGY)])
    values = values if _rises(values) else values[::-1]
    if not _rises(values):
        return False
    is_high = values[0] > _REGISTER_RATIO * (values[-1] - values[0]) / len(values)
    if _REGISTER.search(_words(column.header)) and is_high:
        return True
    if is_high or re.search(r"register|counter|cumul|stand\b|daily", _words(column.header)):
        raise _register_or_not(sheet, column.header)
    return False


def _rises(values: Sequence[float]) -> bool:
    return len(set(values)) > 3 and all(a <= b for a, b in pairwise(values))


def _register_or_not(sheet: Sheet, header: str) -> InvalidInputError:
    register, energy = (f"--map '{sheet.flag(name)}={header}'" for name in (REGISTER, ENERGY))
    remedy = f"pass {register} if it is one, or {energy} if each row has its own energy"
    return invalid(sheet.table.name, f"{header!r} only rises, as a meter's register does: {remedy}")
