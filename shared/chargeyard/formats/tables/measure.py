"""The numbers of one column: their decimal mark and their unit."""

import math
from contextlib import suppress
from functools import cached_property
from itertools import islice

from chargeyard.formats.reading import Reading
from chargeyard.formats.tables.columns import Column, Field, flag_name
from chargeyard.formats.tables.grid import Table
from chargeyard.formats.tables.numbers import (
    Exact,
    decimal_mark_of,
    parse_number,
    split_amount,
    tidy,
)
from chargeyard.formats.tables.units import (
    SOME_DOLLAR,
    Quantity,
    Unit,
    quantity_in,
    take_unit,
    unit_named,
    words_of,
)
from chargeyard.model.errors import InvalidInputError, invalid

_BLANKS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "n/e", "nan", "null", "none"}
)


def blank(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return len(cell) < 5 and cell.lower() in _BLANKS


class Measure:
    """Reads the cells of a column into the model's unit, or says what must be settled first.

    `stated` is the unit that the file gives outside the header, and `custom` its publisher's.
    `flag` is the pair of `--unit` that names this field.
    """

    def __init__(
        self,
        table: Table,
        column: Column,
        field: Field,
        kind: str,
        reading: Reading,
        flag: tuple[str, str] | None = None,
        stated: Unit | None = None,
        custom: Unit | None = None,
    ) -> None:
        assert isinstance(field.holds, Quantity)
        self._table, self._column, self._kind, self._reading = table, column, kind, reading
        self._name, self._quantity, self._flag = field.name, field.holds, flag
        self._stated, self._custom = stated, custom

    def describe(self) -> str:
        """Its unit, for the account of how a file was read."""
        return self.unit.name if self._cells and self._quantity is not Quantity.MONEY else ""

    def read(self, cell: str) -> float:
        """The value of a cell. A unit written in the cell comes before the column's."""
        if self._quantity is Quantity.DURATION and ":" in cell:
            parts = [parse_number(part, lambda _: ".") for part in cell.split(":")]
            return sum(part / 60**place for place, part in enumerate(parts))
        digits, beside = split_amount(cell)
        unit = self._unit_beside(cell, beside) or self.unit
        return tidy(unit.convert(parse_number(digits, self._decimal_mark)))

    def given(self, text: str) -> float:
        """A value from `--set`, which is in the model's unit unless it names another."""
        digits, beside = split_amount(text)
        mark = self._reading.decimal.of(self._kind) or "."
        try:
            unit = self._unit_beside(text, beside) or Unit("")
            return tidy(unit.convert(parse_number(digits, lambda _: mark)))
        except ValueError as error:
            raise self._unsettled(f"--set {self._name}={text}: {error}") from None

    @cached_property
    def unit(self) -> Unit:
        """The unit that the file states, else that of `--unit`, else the customary one."""
        quantity, words = self._quantity, words_of(self._column.header)
        own = self._stated or take_unit(words, quantity)[0]
        if quantity in (Quantity.PERCENT, Quantity.SHARE):
            # A spreadsheet saves 80% as 0.8, whatever the header says.
            settled = max(self._bare_numbers, default=0) > 1
            return self._flagged(own if settled else None) or self._scale(own)
        if quantity is Quantity.DURATION and any(":" in cell for cell in self._cells):
            own = own or (None if self._flag else Unit("hours"))
        foreign = quantity is not Quantity.MONEY and quantity_in(words) not in (None, quantity)
        if foreign and not (self._stated or self._custom):
            cause = f"the column {self._column.header!r} names a unit of something else"
            raise self._unsettled(f"{cause}: name another with --map {self._said}=COLUMN")
        if unit := self._flagged(own or self._unit_in_cells(words)) or self._custom:
            return unit
        if quantity is Quantity.MONEY:
            return Unit("money")
        if self._column.mapped and quantity not in (Quantity.PRICE, Quantity.DURATION):
            return Unit(f"taken as {quantity.value.split(',')[0]}")
        raise self._ask("names no unit")

    def _flagged(self, own: Unit | None) -> Unit | None:
        """The file's `own` unit, else that of `--unit`, which is never allowed to contradict it."""
        if not self._flag:
            return own
        settings, text = self._reading.units, self._flag[1]
        if not (unit := unit_named(text, self._quantity)):
            cause = f"{text!r} is not a unit of {self._name}, as are {self._quantity.value}"
            raise self._unsettled(f"--unit: {cause}")
        known = own or take_unit(words_of(self._column.header), Quantity.MONEY)[0]
        currencies = {each.currency for each in (known, unit) if each} - {None, SOME_DOLLAR}
        same_size = not own or (
            math.isclose(own.factor, unit.factor) and own.inverse == unit.inverse
        )
        if same_size and len(currencies) < 2:
            settings.use(self._kind, *self._flag)
            return unit if not own or unit.currency in currencies else own
        said = f"{self._table.name} gives {self._column.header!r} in {(known or unit).name}"
        settings.decline(self._kind, *self._flag, f"{said}, and no flag overrides that")
        return own

    @property
    def _said(self) -> str:
        return flag_name(self._name, self._kind, self._reading)

    @cached_property
    def _cells(self) -> list[str]:
        cells = (row.at(i) for row in self._table.rows for i in self._column.indexes[:1])
        return [cell for cell in cells if not blank(cell)]

    def _unit_in_cells(self, words: tuple[str, ...]) -> Unit | None:
        """Such as `80 kWh`, or `€0.25` under a header that ends in "per kWh"."""
        beside = {split_amount(cell)[1] for cell in self._cells}
        units = {
            take_unit(words + words_of(text), self._quantity)[0] for text in islice(beside, 99)
        }
        return None if None in units else min(filter(None, units), key=str, default=None)

    def _unit_beside(self, cell: str, text: str) -> Unit | None:
        if not text:
            return None
        if unit := unit_named(text, self._quantity):
            return unit
        if self._quantity is Quantity.PRICE and (money := unit_named(text, Quantity.MONEY)):
            energy = take_unit(words_of(self.unit.name), Quantity.ENERGY)[0] or Unit("kWh")
            if not math.isclose(money.factor / energy.factor, self.unit.factor):
                raise ValueError(f"{cell!r} contradicts the column's unit, {self.unit.name}")
            return self.unit
        raise ValueError(f"{cell!r} is not a number")

    def _scale(self, named: Unit | None) -> Unit:
        """Percentages and fractions, told apart by their size where that is beyond doubt."""
        percent, fraction = (unit_named(n, self._quantity) or Unit(n) for n in ("%", "fraction"))
        bare = self._bare_numbers
        largest = max(bare, default=0)
        if self._quantity is Quantity.SHARE:
            return percent if bare and min(bare) > 10 else fraction
        if named == fraction or not 0 < largest <= 1:
            return named or percent
        if self._table.has_percent_cells and all(isinstance(cell, Exact) for cell in self._cells):
            return fraction
        raise self._ask("has no value above 1, so it may hold fractions or percentages")

    @cached_property
    def _bare_numbers(self) -> list[float]:
        bare = []
        for cell in self._cells:
            digits, beside = split_amount(cell)
            with suppress(ValueError):
                bare += [] if beside else [parse_number(digits, lambda text: text[-4])]
        return bare

    def _decimal_mark(self, digits: str) -> str:
        flag = self._reading.decimal
        own = self._reading.meant_for(self._kind, flag)
        if mark := own or self._proven_mark or flag.of(self._kind):
            return mark
        if self._table.delimiter == "," and "." in digits:
            return "."
        cause = f"{digits} in {self._column.header!r} may have a decimal or a thousands mark"
        remedy = "pass --decimal {0}point or --decimal {0}comma"
        raise self._unsettled(f"{cause}: {remedy.format(self._reading.scope(self._kind, '='))}")

    @cached_property
    def _proven_mark(self) -> str | None:
        everywhere = (cell for row in self._table.rows[:2000] for cell in row.cells)
        return decimal_mark_of(self._cells) or decimal_mark_of(everywhere)

    def _ask(self, cause: str) -> InvalidInputError:
        remedy = f"pass --unit {self._said}=UNIT with one such as {self._quantity.value}"
        return self._unsettled(f"the column {self._column.header!r} {cause}: {remedy}")

    def _unsettled(self, message: str) -> InvalidInputError:
        return invalid(self._table.name, message)
