"""From plain data to models, or to a list of every fault in it."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic.alias_generators import to_snake
from pydantic_core import ErrorDetails

from chargeyard.model.base import Model
from chargeyard.model.errors import Fault, InvalidInputError
from chargeyard.model.limits import MAX_FAULTS
from chargeyard.model.lists import Prebuilder, lengths, too_long
from chargeyard.model.plan import Plan
from chargeyard.model.problem import Problem
from chargeyard.model.rules import problem_faults, site_faults
from chargeyard.model.salvage import model_within, salvage
from chargeyard.model.site import Site

M = TypeVar("M", bound=Model)

_MESSAGES = {
    "missing": "is required",
    "finite_number": "must be a finite number",
    "model_type": "must be an object with named fields",
    "tuple_type": "must be a list",
    "string_type": "must be text: put it in quotes",
    "string_too_short": "must not be empty",
    "string_pattern_mismatch": "must not hold control characters",
}


def parse_problem(data: Problem | Mapping[str, Any]) -> Problem:
    """A problem that obeys every rule and limit. Raises `InvalidInputError` with all its faults."""
    return parse(Problem, data, problem_faults)


def parse_plan(data: Plan | Mapping[str, Any]) -> Plan:
    """A well-formed plan. Whether it suits a problem is for `check_plan` to say."""
    return parse(Plan, data)


def parse_site(data: Site | Mapping[str, Any]) -> Site:
    """A site that obeys every rule and limit."""
    return parse(Site, data, site_faults, path="site")


def parse(
    model: type[M],
    data: object,
    rules: Callable[[M], Iterable[Fault]] = lambda _: (),
    path: str = "",
) -> M:
    """Read `data` as `model` and apply `rules`, also to what is readable of faulty data."""
    lists = list(lengths(model, data, path))
    refuse(too_long(*row) for row in lists if row[1] > row[2])
    if sum(length for _, length, _ in lists) > MAX_FAULTS:
        data = Prebuilder().prebuilt(model, data)
    try:
        parsed = model.model_validate(data)
    except ValidationError as error:
        details = error.errors(include_url=False)[: MAX_FAULTS + 1]
        faults = [_fault(model, detail, path) for detail in details]
        if isinstance(data, Mapping) and len(faults) <= MAX_FAULTS:
            faults += islice(rules(salvage(model, data)), MAX_FAULTS)
        raise InvalidInputError(_capped(faults)) from None
    refuse(rules(parsed))
    return parsed


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that names the nearest known word, or nothing if none is near."""
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def refuse(faults: Iterable[Fault]) -> None:
    """Raise `InvalidInputError` with the first of these faults, if there are any."""
    if found := _capped(faults):
        raise InvalidInputError(found)


def _capped(faults: Iterable[Fault]) -> list[Fault]:
    found = list(islice(faults, MAX_FAULTS + 1))
    if len(found) > MAX_FAULTS:
        found[-1] = Fault("", f"more faults follow; only the first {MAX_FAULTS:,} are listed")
    return found


def _fault(model: type[Model], detail: ErrorDetails, path: str) -> Fault:
    for part in detail["loc"]:
        path += f"[{part}]" if isinstance(part, int) else f".{part}"
    kind, value = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        message = _unknown_field(model, detail["loc"])
    elif kind == "value_error":
        message = str(detail["ctx"]["error"])
    elif kind in _MESSAGES:
        message = _MESSAGES[kind]
    else:
        message = detail["msg"].replace("Input should", "must", 1)
        if isinstance(value, str | int | float):
            message += f" (got {str(value)[:60]})"
    return Fault(path.lstrip("."), message)


def _unknown_field(model: type[Model], location: tuple[int | str, ...]) -> str:
    for part in location[:-1]:
        if isinstance(part, str):
            model = model_within(model.model_fields[part].annotation) or model
    name = to_snake(str(location[-1]))
    if location[-1] in model.model_fields:
        return "is given twice, in snake_case and in camelCase"
    known = model.model_fields
    return "unknown field" + (suggestion(name, known) or f"; the fields are {', '.join(known)}")
