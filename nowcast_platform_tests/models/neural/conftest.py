import pytest

pytest.importorskip("torch", reason="the neural models need the extra `deep`")
