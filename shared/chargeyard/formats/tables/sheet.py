"""A table with its columns matched to fields, and its cells read as typed values."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from chargeyard.formats.reading import MOST_BAD_ROWS, Reading, ReadingOptions, Record
from chargeyard.formats.source import Source
from chargeyard.formats.tables.columns import (
    Column,
    Content,
    Field,
    bind,
    column_named,
    flag_name,
    known_columns,
    one_each,
    settings_for,
)
from chargeyard.formats.tables.grid import Row, Table
from chargeyard.formats.tables.load import load_table
from chargeyard.formats.tables.measure import Measure, blank
from chargeyard.formats.tables.numbers import whole
from chargeyard.formats.tables.units import Quantity, Unit
from chargeyard.model.base import Model
from chargeyard.model.errors import Fault, InvalidInputError, invalid
from chargeyard.model.limits import MAX_TRIPS, MAX_VEHICLES
from chargeyard.model.parse import parse

_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "x", "ja", "wahr", "oui", "vrai"), True),
    **dict.fromkeys(
        ("0", "false", "no", "n", "nein", "nei", "nee", "falsch", "non", "faux"), False
    ),
}
# More would be a mistake, and a Count column would multiply them.
_MOST_TAGS = 100


class BadRowError(Exception):
    """This row cannot be used, though the others may."""


class Sheet:
    """The rows of one kind, such as "trips", and the way that each field is read from them."""

    def __init__(self, table: Table, kind: str, fields: Sequence[Field], reading: Reading) -> None:
        self.table, self.kind, self.reading = table, kind, reading
        self.fields = {field.name: field for field in fields}
        self.columns = bind(table, fields, kind, reading)
        self.defaults = {}
        for name, pair in self._settings(reading.defaults, fields).items():
            self.defaults[name] = pair[1]
            reading.defaults.use(kind, *pair)
        measured = [field for field in fields if isinstance(field.holds, Quantity)]
        self.unit_flags = self._settings(reading.units, measured)
        self.rows = self._wanted_rows()
        self.how: dict[str, str] = {}
        self.tally = Counter[str]()
        self._measures: dict[str, Measure] = {}
        for name in self.fields:
            # "Start Date" with no "Start Time" beside it holds the time as well.
            if name not in self.columns and f"{name}_date" in self.columns:
                self.columns[name] = self.columns.pop(f"{name}_date")

    @classmethod
    def load(cls, source: Source, kind: str, fields: Sequence[Field], reading: Reading) -> "Sheet":
        """The sheet in a file."""
        score = partial(known_columns, fields, kind, reading)
        return cls(load_table(source, kind, score, reading), kind, fields, reading)

    def has(self, name: str) -> bool:
        """Whether a column or `--set` gives this field."""
        return name in self.columns or name in self.defaults

    def require(self, *names: str) -> None:
        """Refuse the sheet unless it has its required fields and these, each with a known unit."""
        needed = [f.name for f in self.fields.values() if f.required or f.name in names]
        faults = [self._missing(name) for name in needed if not self.has(name)]
        if faults:
            faults.append(Fault(self.table.name, self.contents()))
        for name, field in self.fields.items():
            # A duration is often spare, so its unit is asked for only by a row that needs it.
            spare = field.holds is Quantity.DURATION and name not in names
            if isinstance(field.holds, Quantity) and name in self.columns and not spare:
                try:
                    self.how[name] = self.measure(name).describe()
                except InvalidInputError as error:
                    faults += error.faults
            elif name in self.unit_flags and name in self.columns:
                self.measure(name).describe()
        if faults:
            raise InvalidInputError(faults)

    def contents(self) -> str:
        """What the file does hold, for a user who must name a column or another worksheet."""
        table = self.table
        found = ", ".join(repr(header[:200]) for header in table.header[:60] if header)
        if not table.other_worksheets:
            return f"its columns are {found}"
        others = " or ".join(map(repr, table.other_worksheets))
        remedy = f"if the {self.kind} are on {others}, pass --sheet {self.kind}=NAME"
        return f"the worksheet {table.worksheet!r} has the columns {found}; {remedy}"

    def measure(self, name: str) -> Measure:
        """How the numbers of a field are read."""
        if name not in self._measures:
            self.set_unit(name)
        return self._measures[name]

    def set_unit(self, name: str, stated: Unit | None = None, custom: Unit | None = None) -> None:
        """Give a field the unit that the file states outside its header, or its publisher's."""
        column, flag = (
            self.columns.get(name, Column((), name, mapped=True)),
            self.unit_flags.get(name),
        )
        self._measures[name] = Measure(
            self.table, column, self.fields[name], self.kind, self.reading, flag, stated, custom
        )

    def free_columns(self) -> list[int]:
        """The columns that no field has."""
        used = {index for column in self.columns.values() for index in column.indexes}
        return [index for index in range(len(self.table.header)) if index not in used]

    def is_mapped(self, name: str) -> bool:
        """Whether `--map` gives this field a column, or denies it one."""
        offers = settings_for(self.reading.columns, [self.fields[name]], self.kind, self.reading)
        denied = any(called == name and not column for _, called, column in offers)
        return denied or (name in self.columns and self.columns[name].mapped)

    def flag(self, name: str) -> str:
        """A field's name in a suggested flag."""
        return flag_name(name, self.kind, self.reading)

    def cell(self, row: Row, name: str) -> str:
        """The text of a field; empty where the row has none, or says N/A or the like."""
        if not (column := self.columns.get(name)):
            return ""
        cells = [row.at(index) for index in column.indexes]
        text = cells[0] if len(cells) == 1 else " ".join(cells)
        return "" if name != "id" and blank(text) else text

    def value(self, row: Row, name: str) -> Any:
        """A field that is no time, in the model's type and unit; None where it is not given."""
        cell, holds = self.cell(row, name), self.fields[name].holds
        text = cell or self.defaults.get(name)
        if not text:
            return None
        try:
            if isinstance(holds, Quantity):
                return self.measure(name).read(cell) if cell else self.measure(name).given(text)
            if holds is Content.FLAG:
                return _flag(text)
        except InvalidInputError as error:
            raise invalid(self.table.place(row), error.faults[0].message) from None
        except ValueError as error:
            raise self.bad(name, str(error)) from None
        if holds is Content.LIST:
            items = re.split(r"[;,|]", text, maxsplit=_MOST_TAGS)
            if len(items) > _MOST_TAGS:
                raise self.bad(name, f"lists more than {_MOST_TAGS} tags")
            return [item.strip() for item in items if item.strip()]
        return str(text)

    def values(self, row: Row, model: type[Model]) -> dict[str, Any]:
        """The fields of `model` that the row gives, apart from its times."""
        found, causes, own = {}, list[str](), model.model_fields
        for name, field in self.fields.items():
            if name in own and field.holds is not Content.TIME:
                try:
                    found[name] = self.value(row, name)
                except BadRowError as error:
                    causes += error.args
        if causes:
            raise BadRowError(*causes)
        return {name: value for name, value in found.items() if value is not None}

    def copies(self, row: Row, fields: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """`fields` as many times as the row's count says, each with an id of its own."""
        count = self._count(row)
        for number in range(1, count + 1):
            yield fields | {"suffix": f"-{number}" if count > 1 else ""}

    def _count(self, row: Row) -> int:
        count = whole(self.value(row, "count") or "1")
        if not (count.isdecimal() and len(count) < 9 and int(count) <= MAX_VEHICLES):
            raise self.bad("count", f"{count[:40]!r} is not a whole number up to {MAX_VEHICLES:,}")
        return int(count)

    def _check_counts(self) -> None:
        """Refuse counts that add up to too many, before any is multiplied out."""
        total = 0
        for row in self.rows if "count" in self.fields else ():
            with suppress(BadRowError):
                total += self._count(row)
        if total > MAX_VEHICLES:
            raise invalid(
                self.table.name, f"lists {total:,} {self.kind}; the limit is {MAX_VEHICLES:,}"
            )

    def bad(self, name: str, cause: str) -> BadRowError:
        """The error for a field of a row, named as the user knows it."""
        return BadRowError(f"{self.label(name)}: {cause}")

    def label(self, name: str) -> str:
        """A field's column, or its own name if it has none."""
        return repr(self.columns[name].header) if name in self.columns else name

    def records(
        self, model: type[Model], read: Callable[[Row], Iterator[dict[str, Any]]]
    ) -> list[Record]:
        """What `read` makes of each row, checked as `model`. Bad rows are listed together.

        `read` may give a `name`, for a record that is not called by its row's id or number.
        """
        self._check_counts()
        records, bad_rows = [], list[Fault]()
        first_use: dict[str, Row] = {}
        for number, row in enumerate(self.rows, start=1):
            place = self.table.place(row)
            try:
                self.check_width(row)
                found = [self._named(fields, number) for fields in read(row)]
                for fields in found:
                    self._check(model, fields)
                    if (first := first_use.setdefault(fields["id"], row)) is not row:
                        raise self._repeated(fields["id"], first)
            except BadRowError as error:
                bad_rows += [Fault(place, cause) for cause in error.args]
            else:
                records += [Record(place, fields) for fields in found]
            if len(bad_rows) > MOST_BAD_ROWS:
                break
            if len(records) > MAX_TRIPS:
                raise invalid(self.table.name, f"gives more than {MAX_TRIPS:,} {self.kind}")
        self.explain()
        self.reading.reject(bad_rows)
        return records

    def _repeated(self, name: str, first: Row) -> BadRowError:
        remedy = f"--map {self.flag('id')}= numbers the rows instead"
        if "block" in self.fields and "id" in self.columns and "block" not in self.columns:
            remedy = (
                f"--map 'block={self.columns['id'].header}' joins legs; for whole trips, {remedy}"
            )
        return self.bad("id", f"{name!r} is already the id on line {first.line} ({remedy})")

    def check_width(self, row: Row) -> None:
        """Refuse a row that outruns the header, as its cells may all have shifted."""
        if any(row.cells[len(self.table.header) :]):
            counts = f"has {len(row.cells)} cells under {len(self.table.header)} headers"
            raise BadRowError(f"{counts}: put quotes round a cell that holds the separator")

    def explain(self, also_used: Iterable[int] = ()) -> None:
        """Tell the user how each column was read."""
        lines = [f"{self.table.name}: {', '.join(self.table.remarks)}"]
        for name, column in sorted(self.columns.items(), key=lambda item: item[1].indexes):
            how = f" ({self.how[name]})" if self.how.get(name) else ""
            lines.append(f"  {column.header!r} -> {name}{how}")
        lines += [f"  {name} is {value} where not given" for name, value in self.defaults.items()]
        idle = set(self.free_columns()).difference(also_used)
        if unused := [h[:200] for index, h in enumerate(self.table.header) if h and index in idle]:
            lines.append(f"  not used: {', '.join(map(repr, unused[:200]))}")
        lines += [f"  {what}: {count:,}" for what, count in self.tally.items()]
        self.reading.note("\n".join(lines))

    def _named(self, fields: dict[str, Any], number: int) -> dict[str, Any]:
        """Rows without an id column are numbered. A `suffix` tells copies of one row apart."""
        name = fields.get("id") if self.has("id") else f"{self.kind.removesuffix('s')}-{number}"
        name = fields.pop("name", name)
        return fields | {"id": name and name + fields.pop("suffix", "")}

    def _check(self, model: type[Model], fields: dict[str, Any]) -> None:
        fields.pop("suffix", None)
        try:
            parse(model, fields)
        except InvalidInputError as error:
            causes = (f"{self.label(path)}: {message}" for path, message in error.faults)
            raise BadRowError(*causes) from None

    def _missing(self, name: str) -> Fault:
        said, holds = self.flag(name), self.fields[name].holds
        remedy = f"name it with --map {said}=COLUMN"
        if isinstance(holds, Quantity):
            remedy += f" and, if its header has no unit, --unit {said}=UNIT"
            remedy += f"; or give all rows one value with --set {said}=VALUE"
        if stray := self.reading.columns.unused():
            remedy += f" (--map {stray[0]} fits no field and column here)"
        return Fault(self.table.name, f"no column holds {name}: {remedy}")

    def _settings(
        self, settings: ReadingOptions, fields: Sequence[Field]
    ) -> dict[str, tuple[str, str]]:
        return one_each(
            settings, self.kind, settings_for(settings, fields, self.kind, self.reading)
        )

    def _wanted_rows(self) -> list[Row]:
        """The rows that pass `--where`. Several values for one column are alternatives."""
        rows, wanted = self.table.rows, dict[int, set[str]]()
        for name, value in self.reading.where.offered(self.kind):
            if (index := column_named(self.table.header, name)) is not None:
                wanted.setdefault(index, set()).add(value.casefold())
                self.reading.where.use(self.kind, name, value)
        for index, values in wanted.items():
            cells = [row.at(index) for row in rows]
            rows = [row for row, cell in zip(rows, cells, strict=True) if cell.casefold() in values]
            if not rows:
                seen = ", ".join(map(repr, sorted(set(cells))[:20]))
                cause = f"no row passes --where; {self.table.header[index]!r} holds {seen}"
                raise invalid(self.table.name, cause)
        if wanted:
            self.table.remarks.append(
                f"{len(rows):,} of {len(self.table.rows):,} rows pass --where"
            )
        return rows


def _flag(text: str) -> bool:
    if text.casefold() not in _FLAGS:
        raise ValueError(f"{text!r} is neither yes nor no")
    return _FLAGS[text.casefold()]
