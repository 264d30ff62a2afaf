"""Monthly nowcasts of international trade. The names in `__all__` are the whole Python API."""

from nowcast_platform.errors import NowcastError

__version__ = "0.1.0"
__all__ = ["NowcastError", "__version__"]
