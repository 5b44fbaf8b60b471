import os
import subprocess
import sys
import zipfile

from tests.conftest import ROOT


def test_the_wheel_runs_a_study_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT],
        check=True,
        capture_output=True,
    )
    (wheel,) = tmp_path.glob("dist/*.whl")
    data = {"qmcbench/py.typed", "qmcbench/networks/link.bif.gz", "qmcbench/results/replications/integrals.csv"}
    assert data <= set(zipfile.ZipFile(wheel).namelist())
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--target", "site", wheel],
        check=True,
    )
    (empty := tmp_path / "empty").mkdir()
    options = {"cwd": empty, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "text": True}
    assert str(tmp_path) in subprocess.check_output(
        [sys.executable, "-c", "import qmcbench; print(qmcbench.__file__)"], **options
    )
    assert "sobol" in subprocess.check_output([tmp_path / "site" / "bin" / "qmcbench", "run", "alarm"], **options)
    assert (empty / "results" / "alarm" / "report.html").exists()
