import errno
import os
import shutil
import stat
import subprocess
from pathlib import Path

import pytest

import qmcbench
from qmcbench.study.results import file_system
from tests.conftest import ROOT


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", tmp_path / "results" / "old"))


def test_a_shell_that_stands_in_the_folder_stays_in_it(folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    inodes = [path.stat().st_ino for path in (folder, folder / "figures")]
    for _ in range(2):
        (folder / "README.md").write_text("outdated")
        cli("report", ".")
        assert [path.stat().st_ino for path in (folder, folder / "figures")] == inodes
        assert "Convergence rates" in Path("README.md").read_text(encoding="utf-8")
    assert [path.name for path in folder.parent.iterdir()] == ["old"]


def test_a_read_only_subfolder(folder, monkeypatch):
    def unlink_as_a_user(name, *, dir_fd=None):
        """The tests may run as root, whom no mode stops."""
        if not os.stat(dir_fd or Path(name).parent).st_mode & stat.S_IWUSR:  # noqa: PTH116
            raise PermissionError(errno.EACCES, "Permission denied")
        unlink(name, dir_fd=dir_fd)

    unlink = os.unlink
    monkeypatch.setattr(os, "unlink", unlink_as_a_user)
    (folder / "notes").mkdir()
    (folder / "notes" / "mine.txt").write_text("mine")
    (folder / "notes").chmod(0o555)
    mode = (folder / "notes").stat().st_mode
    for _ in range(3):
        qmcbench.redraw(folder)
    assert ((folder / "notes" / "mine.txt").read_text(), (folder / "notes").stat().st_mode) == ("mine", mode)
    assert [path.name for path in folder.parent.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="only POSIX flushes folders")
def test_a_disk_that_cannot_flush(folder, monkeypatch):
    def failing(code):
        def fsync(descriptor):
            raise OSError(code, os.strerror(code))

        return fsync

    monkeypatch.setattr(file_system.os, "fsync", failing(errno.EINVAL))
    qmcbench.redraw(folder)
    monkeypatch.setattr(file_system.os, "fsync", failing(errno.EIO))
    with pytest.raises(qmcbench.RunError, match="earlier results are whole"):
        qmcbench.redraw(folder)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("study", ["low-discrepancy", "latin-hypercube", "integrals"])
def test_the_latex_tables_fit_an_article(study, write):
    qmcbench.redraw(shutil.copytree(ROOT / "results" / study, study), latex=True)
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}"
    write("paper.tex", rf"{preamble}\begin{{document}}\input{{{study}/tables.tex}}\end{{document}}")
    log = subprocess.check_output(["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"], text=True)
    assert "Overfull \\hbox" not in log
