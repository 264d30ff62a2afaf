import pytest

from nowcast_platform_tests.sources.files.saving import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
