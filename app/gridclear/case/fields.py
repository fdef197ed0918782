"""The kinds of field that every part of a case is made of."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
)

# HiGHS takes 1e20 as infinite and loses all precision long before that.
LARGEST = 1e12
MAX_PERIODS = 2016
SERIES_TAGS = ("<one value>", "<one per period>")


class Part(BaseModel):
    """An immutable record that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _digits(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("text may not hold a NUL character")
    return text


def _series_tag(value: Any) -> str:
    return SERIES_TAGS[isinstance(value, list | tuple)]


Text = Annotated[str, StringConstraints(max_length=500), AfterValidator(_storable)]
Id = Annotated[
    str,
    StringConstraints(min_length=1, max_length=200),
    AfterValidator(_storable),
    BeforeValidator(_digits, json_schema_input_type=str | int),
]
Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
Count = Annotated[int, Field(strict=True, ge=0, le=10**9)]
Flag = Annotated[bool, Field(strict=True)]

T = TypeVar("T")
Series = Annotated[
    Annotated[T, Tag(SERIES_TAGS[0])] | Annotated[list[T], Tag(SERIES_TAGS[1])],
    Discriminator(_series_tag),
]

Product = Literal["reg_up", "reg_down", "spin", "non_spin", "flex_up", "flex_down"]
PRODUCTS: tuple[Product, ...] = ("reg_up", "reg_down", "spin", "non_spin", "flex_up", "flex_down")
DOWNWARD_PRODUCTS: tuple[Product, ...] = ("reg_down", "flex_down")
