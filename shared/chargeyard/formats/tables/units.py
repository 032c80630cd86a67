"""The units that headers and cells name, and their size in the model's units."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

KM_PER_MILE = 1.609344
SOME_DOLLAR = "$"


class Quantity(Enum):
    """What a column measures. Each value lists units for messages, the model's first."""

    PRICE = "EUR/kWh, EUR/MWh, ct/kWh"
    CONSUMPTION = "kWh/km, kWh/100km, Wh/km, kWh/mi, mi/kWh"
    ENERGY = "kWh, Wh, MWh"
    POWER = "kW, W, MW"
    DISTANCE = "km, mi, m"
    PERCENT = "percent, fraction"
    SHARE = "fraction, percent"
    DURATION = "hours, minutes, seconds"
    MONEY = "EUR, cents"
    CURRENT = "A"


class Unit(NamedTuple):
    """A unit, by what one of it is worth in the model's unit."""

    name: str
    factor: float = 1
    inverse: bool = False
    currency: str | None = None

    def convert(self, number: float) -> float:
        """`number` of these, in the model's unit."""
        if self.inverse and not number:
            raise ValueError(f"must be above 0 {self.name}")
        return self.factor / number if self.inverse else self.factor * number


def _spelled(**units: tuple[float, str]) -> dict[str, Unit]:
    return {
        word: Unit(name, factor)
        for name, (factor, others) in units.items()
        for word in (name.lower(), *others.split())
    }


_ENERGY = _spelled(kWh=(1, "kwhr kwhs"), Wh=(1e-3, ""), MWh=(1e3, "mwhr"))
_DISTANCE = _spelled(
    km=(1, "kms kilometres kilometers kilometre kilometer"),
    miles=(KM_PER_MILE, "mi mile vmt"),
    metres=(1e-3, "m meters"),
    feet=(0.3048e-3, "ft"),
)
_CODES = "eur usd gbp chf sek nok dkk pln czk huf ron bgn cad aud nzd jpy inr cny brl mxn zar uah"
_MONEY = {
    "zl": Unit("PLN", currency="PLN"),
    **{code: Unit(code.upper(), currency=code.upper()) for code in _CODES.split()},
    **dict.fromkeys(("euro", "euros"), Unit("EUR", currency="EUR")),
    **dict.fromkeys(("eurocent", "eurocents"), Unit("cents", 0.01, currency="EUR")),
    **dict.fromkeys(("dollars", "dollar"), Unit("dollars", currency=SOME_DOLLAR)),
    **dict.fromkeys(("p", "pence"), Unit("pence", 0.01, currency="GBP")),
    **_spelled(kr=(1, ""), cents=(0.01, "cent ct cts c snt ore rp rappen")),
}
_SIMPLE = {
    Quantity.ENERGY: _ENERGY,
    Quantity.POWER: _spelled(kW=(1, "kilowatts"), W=(1e-3, "watt watts"), MW=(1e3, "")),
    Quantity.DISTANCE: _DISTANCE,
    Quantity.PERCENT: _spelled(percent=(1, "pct percentage prozent"), fraction=(100, "")),
    Quantity.SHARE: _spelled(fraction=(1, ""), percent=(0.01, "pct percentage prozent")),
    Quantity.DURATION: _spelled(
        hours=(1, "h hr hrs hour"), minutes=(1 / 60, "min mins"), seconds=(1 / 3600, "s sec secs")
    ),
    Quantity.MONEY: _MONEY,
    Quantity.CURRENT: _spelled(A=(1, "amp amps ampere amperes")),
}
# Written apart, the "k Wh" of a header would pass for Wh.
_SPLIT_UNIT = re.compile(r"(?<![a-z])([km])[ _-]?(w)(?:[ _·-]?(h))?(?![a-z])", re.IGNORECASE)
_SIGNS = {
    "€": "eur",
    "$": "dollars",
    "£": "gbp",
    "¢": "cents",
    "%": "percent",
    "/": "per",
    "#": "no",
}
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l"} | {k: f" {v} " for k, v in _SIGNS.items()})


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """The words of a header, without case, accents or punctuation. `kWhDelivered` has two."""
    text = _SPLIT_UNIT.sub(lambda match: "".join(filter(None, match.groups())), text[:200])
    text = re.sub(r"(?i)(?<![a-z])(?:(k)ilo|(m)ega)?watt[ _-]?hours?", r"\1\2Wh", text)
    text = re.sub(
        r"(?i:kwh)(?!r\b|s\b)|MWh(?!r)|kW(?![hH])|SoC", lambda match: f" {match[0].lower()} ", text
    )
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?:(?<=UTC)|(?<=GMT))(?=[A-Z][a-z])", " ", text)
    text = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    plain = "".join(letter for letter in text if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W\d_]+|\d+", plain))


def take_unit(words: tuple[str, ...], quantity: Quantity) -> tuple[Unit | None, tuple[str, ...]]:
    """The unit of `quantity` among the words, and the words that remain."""
    if quantity is Quantity.PRICE:
        return _price(words)
    if quantity is Quantity.CONSUMPTION:
        return _consumption(words)
    known = _SIMPLE[quantity]
    found = [known[word] for word in words if word in known]
    return (found[-1] if found else None), tuple(word for word in words if word not in known)


def unit_named(text: str, quantity: Quantity) -> Unit | None:
    """The unit that `text` is, with nothing beside it."""
    unit, rest = take_unit(words_of(text), quantity)
    return None if set(rest) - {"in"} else unit


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit, or the pattern of a time."""
    return "hh" in words_of(text) or any(unit_named(text, quantity) for quantity in Quantity)


def names_a_unit(text: str) -> bool:
    """Whether a cell is a unit, or a label such as `Power (MW)`, and no value."""
    has_value = re.search(r"(?<![A-Za-z\d])(?!100 ?[km])\d", text)
    return not has_value and (is_unit(text) or quantity_in(words_of(text)) is not None)


def quantity_in(words: tuple[str, ...]) -> Quantity | None:
    """The physical quantity whose unit is among the words."""
    physical = list(Quantity)[: list(Quantity).index(Quantity.SHARE)]
    return next((quantity for quantity in physical if take_unit(words, quantity)[0]), None)


def _price(words: tuple[str, ...]) -> tuple[Unit | None, tuple[str, ...]]:
    energy, rest = take_unit(words, Quantity.ENERGY)
    monies = [_MONEY[word] for word in rest if word in _MONEY]
    priced = monies or {"price", "preis", "rate", "cost"} & set(rest) or words[-2:-1] == ("per",)
    if not (energy and priced) or _DISTANCE.keys() & set(rest):
        return None, words
    money = min(monies, key=lambda unit: unit.factor, default=Unit("money"))
    currency = max((unit.currency for unit in monies if unit.currency), key=len, default=None)
    unit = Unit(f"{money.name}/{energy.name}", money.factor / energy.factor, currency=currency)
    return unit, tuple(word for word in rest if word not in _MONEY and word not in ("per", "pro"))


def _consumption(words: tuple[str, ...]) -> tuple[Unit | None, tuple[str, ...]]:
    energy, rest = take_unit(words, Quantity.ENERGY)
    distance, rest = take_unit(rest, Quantity.DISTANCE)
    if not (energy and distance):
        return None, words
    if next(word for word in words if word in _ENERGY or word in _DISTANCE) in _DISTANCE:
        unit = Unit(f"{distance.name}/{energy.name}", energy.factor / distance.factor, inverse=True)
    elif "100" in rest:
        unit = Unit(f"{energy.name}/100 {distance.name}", energy.factor / distance.factor / 100)
    else:
        unit = Unit(f"{energy.name}/{distance.name}", energy.factor / distance.factor)
    return unit, tuple(word for word in rest if word not in ("per", "pro", "100"))
