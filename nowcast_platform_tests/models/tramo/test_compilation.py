import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from nowcast_platform.models.tramo.fitting import fit
from nowcast_platform.models.tramo.kernels import batch, jit
from nowcast_platform_tests.models.tramo.simulated import airline, panel_of

PROGRAM = """
from toy import entry
print(entry.answer(), sum(entry.answer.stats.cache_hits.values()))
"""


def test_the_compiled_search_is_the_plain_one():
    y = airline(60) + 20 * (np.arange(60) == 30)
    compiled = fit(panel_of(y), 1).records
    plain = np.zeros_like(compiled)
    plain[["first", "end", "scale"]] = compiled[["first", "end", "scale"]]
    batch.fit_one(batch.window(y, np.zeros((0, 60)), 0, plain[0], 0), plain[0])
    for field in plain.dtype.names:
        np.testing.assert_allclose(plain[field], compiled[field], rtol=1e-4, err_msg=field)


def test_the_cache_follows_every_file_and_needs_no_room_in_the_package(tmp_path):
    toy = tmp_path / "toy"
    toy.mkdir()
    shutil.copy(jit.__file__, toy)
    (toy / "__pycache__").touch()  # Unlike permissions, this keeps even root from writing there.
    (toy / "entry.py").write_text(
        "from toy.jit import entry_point\nfrom toy.part import part\n"
        "@entry_point\ndef answer(): return part()"
    )

    def run_with(value):
        (toy / "part.py").write_text(f"from toy.jit import kernel\n@kernel\ndef part(): return {value}")
        home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=home, capture_output=True, text=True
        )
        return done.stdout.split(), "Compiling" in done.stderr

    assert [run_with(value) for value in (1, 1, 2)] == [
        (["1", "0"], True),
        (["1", "1"], False),
        (["2", "0"], True),
    ]


def test_importing_the_entries_does_not_import_numba():
    program = "import sys, nowcast_platform.models.tramo.entries; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[3], check=True)
