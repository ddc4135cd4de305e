"""The options that settle a file which can be read in two ways."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from protcon_core.errors import InputError


@dataclass(frozen=True)
class Hints:
    """One set serves every file of a scenario, so what a file itself makes plain comes first."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    ids: bool | None = None
    layout: str | None = None
    ends: tuple[str, ...] | None = None
    id_column: str | None = None
    columns: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal is point or comma, not {self.decimal!r}.")
        if self.layout not in (None, "rows", "columns"):
            raise InputError(f"--layout is rows or columns, not {self.layout!r}.")
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError, TypeError):
            fault = f"--encoding {self.encoding!r} is not a known text encoding."
            raise InputError(f"{fault} Use a name such as utf-8, cp1252, cp1251 or gbk.") from None

    def beside_values(self, titles: Collection[str]) -> "Hints":
        """For a second table: the columns chosen are those of the values, which it may lack."""
        id_column = self.id_column if self.id_column in titles else None
        return replace(self, id_column=id_column, columns=None)
