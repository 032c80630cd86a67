"""The numbers of one column: their decimal mark and their unit."""

import math
from contextlib import suppress
from functools import cached_property

from chargeyard.formats.reading import Reading
from chargeyard.formats.tables.columns import Column, Field
from chargeyard.formats.tables.grid import Table
from chargeyard.formats.tables.numbers import (
    Exact,
    decimal_mark_of,
    parse_number,
    split_amount,
    tidy,
)
from chargeyard.formats.tables.units import (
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
    """Reads the cells of a column into the model's unit, or says what must be settled first."""

    def __init__(
        self, table: Table, column: Column, field: Field, stated: str | None, reading: Reading
    ) -> None:
        assert isinstance(field.holds, Quantity)
        self._table, self._column, self._reading = table, column, reading
        self._name, self._quantity, self._stated = field.name, field.holds, stated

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
        try:
            unit = self._unit_beside(text, beside) or Unit("")
            return tidy(unit.convert(parse_number(digits, lambda _: self._reading.decimal or ".")))
        except ValueError as error:
            raise self._unsettled(f"--set {self._name}={text}: {error}") from None

    @cached_property
    def unit(self) -> Unit:
        """The unit from `--unit`, the header or the cells."""
        quantity, words = self._quantity, words_of(self._column.header)
        if self._stated:
            if unit := unit_named(self._stated, quantity):
                return unit
            cause = f"{self._stated!r} is not a unit of {self._name}, as are {quantity.value}"
            raise self._unsettled(f"--unit: {cause}")
        if quantity in (Quantity.PERCENT, Quantity.SHARE):
            return self._scale(take_unit(words, quantity)[0])
        if quantity is Quantity.MONEY:
            return take_unit(words, quantity)[0] or Unit("money")
        if quantity is Quantity.DURATION and any(":" in cell for cell in self._cells):
            return Unit("hours")
        if quantity_in(words) not in (None, quantity):
            raise self._ask("names a unit of something else")
        if unit := take_unit(words, quantity)[0] or self._unit_in_cells(words):
            return unit
        if self._column.mapped and quantity not in (Quantity.PRICE, Quantity.DURATION):
            return Unit(f"taken as {quantity.value.split(',')[0]}")
        raise self._ask("names no unit")

    @cached_property
    def _cells(self) -> list[str]:
        cells = (row.at(i) for row in self._table.rows for i in self._column.indexes[:1])
        return [cell for cell in cells if not blank(cell)]

    def _unit_in_cells(self, words: tuple[str, ...]) -> Unit | None:
        """Such as `80 kWh`, or `€0.25` under a header that ends in "per kWh"."""
        beside = {split_amount(cell)[1] for cell in self._cells}
        units = {take_unit(words + words_of(text), self._quantity)[0] for text in beside}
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
        bare = []
        for cell in self._cells:
            digits, beside = split_amount(cell)
            with suppress(ValueError):
                bare += [] if beside else [parse_number(digits, lambda text: text[-4])]
        largest = max(bare, default=0)
        if self._quantity is Quantity.SHARE:
            return percent if bare and min(bare) > 10 else fraction
        if named == fraction or not 0 < largest <= 1:
            return named or percent
        if self._table.has_percent_cells and all(isinstance(cell, Exact) for cell in self._cells):
            return fraction
        raise self._ask("has no value above 1, so it may hold fractions or percentages")

    def _decimal_mark(self, digits: str) -> str:
        if mark := self._reading.decimal or self._proven_mark:
            return mark
        if self._table.delimiter == "," and "." in digits:
            return "."
        cause = f"{digits} in {self._column.header!r} may have a decimal or a thousands mark"
        raise self._unsettled(f"{cause}: pass --decimal point or --decimal comma")

    @cached_property
    def _proven_mark(self) -> str | None:
        everywhere = (cell for row in self._table.rows[:2000] for cell in row.cells)
        return decimal_mark_of(self._cells) or decimal_mark_of(everywhere)

    def _ask(self, cause: str) -> InvalidInputError:
        remedy = f"pass --unit {self._name}=UNIT with one such as {self._quantity.value}"
        return self._unsettled(f"the column {self._column.header!r} {cause}: {remedy}")

    def _unsettled(self, message: str) -> InvalidInputError:
        return invalid(self._table.name, message)
