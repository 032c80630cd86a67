"""The base class and field types that every model shares."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    AliasGenerator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)
from pydantic.alias_generators import to_camel

# Far above any real power, energy or price, and low enough that products of them stay exact enough.
_LARGEST = 1e9


def _stamp(value: object) -> object:
    """Refuse bare numbers, which pydantic would read as seconds or milliseconds since 1970."""
    if isinstance(value, datetime) or (isinstance(value, str) and value[4:5] == "-"):
        return value
    raise ValueError(f"{value!r} is not a time such as 2026-03-02T06:30:00+01:00")


def _utc(moment: datetime) -> datetime:
    if moment.tzinfo is None:
        raise ValueError(f"{moment.isoformat()} has no zone: add Z or an offset such as +01:00")
    if not 1970 <= moment.year <= 2200:
        raise ValueError(f"the year {moment.year} is outside 1970 to 2200")
    return moment.astimezone(UTC)


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


_NUMERIC = BeforeValidator(_not_a_flag)

Instant = Annotated[datetime, BeforeValidator(_stamp), AfterValidator(_utc)]
Id = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^\P{Cc}*$")]
Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST, allow_inf_nan=False), _NUMERIC]
NonNegative = Annotated[float, Field(ge=0, le=_LARGEST, allow_inf_nan=False), _NUMERIC]
Positive = Annotated[float, Field(gt=0, le=_LARGEST, allow_inf_nan=False), _NUMERIC]
Percent = Annotated[float, Field(ge=0, le=100, allow_inf_nan=False), _NUMERIC]
Minutes = Annotated[float, Field(ge=0, le=1440, allow_inf_nan=False), _NUMERIC]
PhaseCount = Annotated[int, Field(ge=1, le=3), _NUMERIC]
Share = Annotated[float, Field(gt=0, le=1, allow_inf_nan=False), _NUMERIC]


class Model(BaseModel):
    """An immutable record that reads the proto3 JSON form of the message with its name."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=AliasGenerator(validation_alias=to_camel),
        validate_by_name=True,
        loc_by_alias=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _null_means_default(cls, data: Any) -> Any:
        if isinstance(data, dict) and None in data.values():
            return {key: value for key, value in data.items() if value is not None}
        return data

    def to_json(self, indent: int | None = None) -> str:
        """The proto3 JSON form, with snake_case names."""
        return self.model_dump_json(exclude_none=True, indent=indent)
