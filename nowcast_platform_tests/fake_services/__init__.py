"""This package stands in for the statistical services, on 127.0.0.1. Its data are simulated."""

from nowcast_platform_tests.fake_services.server import FakeServices

__all__ = ["FakeServices"]
