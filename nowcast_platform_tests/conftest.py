import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _no_real_service():
    """Drop the developer's settings, and point every service at a local port that refuses connections."""
    import socket

    with socket.socket() as unheard, pytest.MonkeyPatch.context() as patch:
        unheard.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.startswith(("NOWCAST_", "COMTRADE_", "DAGSTER_"))]:
            patch.delenv(name)
        for service in ("EUROSTAT", "OECD", "COMTRADE", "IMF"):
            patch.setenv(f"NOWCAST_{service}_URL", f"http://127.0.0.1:{unheard.getsockname()[1]}")
        yield
