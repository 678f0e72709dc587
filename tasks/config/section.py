"""What all tables of the configuration share."""

import difflib
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


class Section(BaseModel):
    """A frozen table of the configuration in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in keys:
                nearest = difflib.get_close_matches(str(key).lower(), keys, n=1, cutoff=0.5)
                hint = f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(keys)}"
                raise ValueError(f"unknown key {key!r}; {hint}")
        return given
