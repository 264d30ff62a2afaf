"""Monthly nowcasts of international trade. The names in `__all__` are the whole Python API."""

from typing import TYPE_CHECKING, Any

from nowcast_platform.core.errors import NowcastError

if TYPE_CHECKING:
    from nowcast_platform.api.forecasting import forecast
    from nowcast_platform.api.home import open_home

__version__ = "0.1.0"
__all__ = ["NowcastError", "__version__", "forecast", "open_home"]


def __getattr__(name: str) -> Any:
    """Loads a function on first use, so that `nowcast --help` need not wait for polars."""
    if name == "forecast":
        from nowcast_platform.api.forecasting import forecast

        return forecast
    if name == "open_home":
        from nowcast_platform.api.home import open_home

        return open_home
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
