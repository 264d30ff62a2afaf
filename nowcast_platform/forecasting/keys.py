"""The key of a forecast is a hash of all that its model is given, and of the code that would run."""

from nowcast_platform.core.digests import code_digest, digest_of
from nowcast_platform.core.panel import Panel
from nowcast_platform.models import registry
from nowcast_platform.models.contract import Request

_NUMERICAL_CODE = ("core/*.py", "reference/*.py", "models/**/*.py", "features/*.py", "forecasting/*.py")


def key_of(model: str, panel: Panel, request: Request, more: object = None) -> str:
    """Returns the key. `more` is whatever else the forecast draws on, such as its members' past forecasts."""
    return digest_of([code_digest(*_NUMERICAL_CODE), model, *registry.as_read(model, panel, request), more])
