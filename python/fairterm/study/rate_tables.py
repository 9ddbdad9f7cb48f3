"""Where a given table of rates is, and what its numbers mean."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from fairterm.study.base import Name, Names
from fairterm.study.clocks import Birthday
from fairterm.study.sources import Source

BetweenAges = Literal["hold", "nearest", "interpolate"]
Holds = Literal["rates", "probabilities"]

# These say what one file is, so the files of a table do not inherit them.
_OF_ONE_FILE = ("path", "relation", "database", "query", "where", "sub_table")


class TableSource(Source):
    """The numbers are for `per` lives, as 1000 for a table per thousand. Unless it is stated, they are for one.

    `birthday` says how the table counts age, if not as the study does. A wide table has a column for each value of
    `across`. `sub_table` chooses among those of an XTbML file, counting from 1.
    """

    per: float | None = Field(None, gt=0)
    birthday: Birthday | None = None
    between_ages: BetweenAges | None = None
    across: Name | None = None
    sub_table: list[int] = []

    @field_validator("sub_table", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return given if isinstance(given, list) else [given]


class ImprovementSource(TableSource):
    """The yearly fall in the rates of the moves into `to_state`, or else of death, which are those of `base_year`."""

    base_year: int = Field(ge=1800, le=2200)
    to_state: Name | None = None


class RatesFile(TableSource):
    """`from_state`, `to_state` and `where` stand for columns that would hold the same in every row."""

    holds: Holds | None = None
    period: Literal["year", "quarter", "month", "week", "day", "age_band", "by_row"] | None = None
    decrements: Literal["independent", "dependent"] | None = None
    select_by: Literal["issue_age", "attained_age"] | None = None
    from_state: Names = []
    to_state: Name | None = None
    where: dict[Name, Name] = {}
    improvement: ImprovementSource | None = None


class RatesSource(RatesFile):
    """One file, or several `files`. These share the keys that stand beside them, unless they have their own."""

    files: list[RatesFile] = []

    @property
    def each_file(self) -> list[RatesFile]:
        if not self.files:
            return [self]
        defaults = {key: field.default for key, field in RatesFile.model_fields.items()}
        return [
            file.model_copy(
                update={key: getattr(self, key) for key, default in defaults.items() if getattr(file, key) == default}
            )
            for file in self.files
        ]

    @property
    def is_improved(self) -> bool:
        """Whether its rates go by calendar year."""
        return any(file.improvement for file in self.each_file)

    def _check_place(self) -> None:
        if not self.files:
            super()._check_place()

    @model_validator(mode="after")
    def _files_stand_alone(self) -> Self:
        if self.files and (stated := [key for key in _OF_ONE_FILE if getattr(self, key)]):
            raise ValueError(f"`{stated[0]}` belongs to one file. Move it into an entry of `files`.")
        return self
