"""The `engine` section: what runs the study, and how much of the machine it may take."""

from typing import Literal, Self

from pydantic import ByteSize, Field, field_validator, model_validator

from fairterm.study.base import Name, Section

EngineName = Literal["duckdb", "spark"]
_LEAST_MEMORY = 10**9


class SparkSettings(Section):
    """Results are published in `database`. `exchange` is a folder that this machine and the executors both see."""

    master: Name | None = None
    database: str | None = Field(None, pattern=r"^[A-Za-z0-9_]+$")
    exchange: Name | None = None
    # Left out of the warehouse's record of the settings, as it may hold credentials.
    config: dict[Name, str] = Field({}, exclude=True)

    @property
    def is_local(self) -> bool:
        return self.master is None or self.master == "local" or self.master.startswith("local[")

    @model_validator(mode="after")
    def _can_exchange(self) -> Self:
        if not self.is_local and self.exchange is None:
            raise ValueError("a cluster needs `exchange`: a folder that this machine and the executors both see.")
        return self


class Engine(Section):
    name: EngineName = "duckdb"
    memory_limit: ByteSize | None = None
    threads: int | None = Field(None, ge=1, le=1024)
    spark: SparkSettings = SparkSettings()

    @field_validator("memory_limit")
    @classmethod
    def _enough_to_start(cls, limit: ByteSize | None) -> ByteSize | None:
        if limit is not None and limit < _LEAST_MEMORY:
            raise ValueError("a build needs at least 1GB. Give the limit with its unit, as in 4GB.")
        return limit
