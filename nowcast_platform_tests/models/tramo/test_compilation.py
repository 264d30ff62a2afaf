import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nowcast_platform.models.tramo.fitting import fit
from nowcast_platform.models.tramo.kernels import batch, jit
from nowcast_platform_tests.models.tramo.simulated import airline, panel_of

PROGRAM = """
from toy import entry, jit
print(jit.is_worth_compiling_ahead(), entry.answer() + entry.other())
"""
ENTRY = """
from toy.jit import entry_point
from toy.part import part
@entry_point
def answer(): return part()
@entry_point
def other(): return 10 * part()
"""
MISFIT = "from nowcast_platform.models.tramo.kernels import shortcuts; del shortcuts._Kernel.add_overload"


def test_the_compiled_search_is_the_plain_one():
    y = airline(60) + 20 * (np.arange(60) == 30)
    compiled = fit(panel_of(y), 1).records
    plain = np.zeros_like(compiled)
    plain[["first", "end", "scale"]] = compiled[["first", "end", "scale"]]
    batch.fit_one(batch.window(y, np.zeros((0, 60)), 0, plain[0], 0), plain[0])
    for field in plain.dtype.names:
        np.testing.assert_allclose(plain[field], compiled[field], rtol=1e-4, err_msg=field)


@pytest.fixture
def toy(tmp_path):
    """Runs a process that calls two entry points, whose one kernel gives `value`."""
    toy = tmp_path / "toy"
    toy.mkdir()
    shutil.copy(jit.__file__, toy)
    (toy / "__pycache__").touch()  # Unlike permissions, this keeps even root from writing there.
    (toy / "entry.py").write_text(ENTRY)
    home = {
        "HOME": str(tmp_path),
        "XDG_CACHE_HOME": str(tmp_path),
        "PYTHONPATH": str(Path(__file__).parents[3]),
    }

    def run(value, before=""):
        (toy / "part.py").write_text(f"from toy.jit import kernel\n@kernel\ndef part(): return {value}")
        command = [sys.executable, "-c", before + PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=home, capture_output=True, text=True)
        return done.stdout.strip(), done.stderr.count("Compiling"), "several minutes" in done.stderr

    return run


@pytest.mark.slow
def test_the_cache_follows_every_file_and_needs_no_room_in_the_package(toy, tmp_path):
    assert [toy(value) for value in (1, 1, 2)] == [
        ("True 11", 1, False),
        ("False 11", 0, False),
        ("True 22", 1, False),
    ]
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


@pytest.mark.slow
def test_plain_numba_takes_over_where_the_shortcuts_no_longer_fit(toy):
    assert toy(3, before=MISFIT) == ("True 33", 1, True)
