"""The base of every table in dbafs.toml."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen and checked. Its docstring and its fields' descriptions become the file's comments."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __hash__(self) -> int:
        # Caches are keyed by settings, and pydantic's own hash fails on a dict among them.
        return hash(self.model_dump_json())
