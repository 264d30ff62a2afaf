"""Checks a model's own settings where the model reads them."""

from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.models.contract import Request


class ModelSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def of(cls, model: str, request: Request) -> Self:
        try:
            return cls.model_validate(request.settings.get(model, {}))
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(["settings", model, *map(str, problem["loc"])])
            raise NowcastError(f"{place}: {problem['msg']}.") from None
