import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import qmcbench
from qmcbench.report.formatting import file_stem, number

HOSTILE = r"=../../<b>$\bad$</b> | [x](y) & 温度_%"


def test_a_users_text_stays_text_everywhere(cli, tmp_path):
    entries = {
        "network": {"name": "coma", "label": HOSTILE},
        "sequence": [{"name": "sobol", "label": "_$x$"}, "halton"],
    }
    results = qmcbench.run({"title": HOSTILE, "schedule": [100, 200], **entries}, "deep/out")
    cli("report", results.folder, "--latex", "--pdf")

    def read(name):
        return (results.folder / name).read_text(encoding="utf-8")

    assert {path for path in tmp_path.rglob("*") if path.is_file()} == {
        tmp_path / results.folder / name for name in qmcbench.load_results(results.folder).manifest["files"]
    }
    assert "<b>" not in read("report.html") + read("README.md")
    assert "&lt;b&gt;" in read("report.html")
    assert r"\| \[x\](y) &amp;" in read("README.md")
    assert r"\$\textbackslash{}bad\$" in read("tables.tex")
    assert list(csv.reader(read("alpha.csv").splitlines()))[1][0] == f"'{HOSTILE}"
    assert qmcbench.load_results(results.folder).alpha["problem"][0] == HOSTILE
    (figure,) = results.folder.glob("figures/*.svg")
    texts = list(ElementTree.parse(figure).getroot().itertext())
    assert HOSTILE in texts
    assert any(text.startswith("_$x$:  α = ") for text in texts)
    assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_the_page_is_self_contained_and_redraws_to_the_same_bytes(cli):
    folder = qmcbench.run({"network": "coma", "schedule": [100, 200]}).folder
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert {link[:5] for link in re.findall(r'src="([^"]*)"', page)} == {"data:"}
    assert all(link.startswith("#") for link in re.findall(r'href="([^"]*)"', page))
    (folder / "report.html").unlink()
    cli("report", "results")
    assert (folder / "report.html").read_text(encoding="utf-8") == page


def test_file_names_never_collide():
    taken = set()
    assert [file_stem(name, taken) for name in ("A/B", "a b", "温度", "湿度")] == ["a-b", "a-b-2", "figure", "figure-2"]


@pytest.mark.parametrize("damage", ["problem\n", "", "problem,sampler,sequence,estimator,n,mse,repeats,reference\n"])
def test_a_damaged_table_gets_a_message(cli, damage):
    folder = qmcbench.run({"network": "coma", "schedule": [100, 200], "figures": []}).folder
    Path(folder / "mse.csv").write_text(damage)
    assert "study" in cli.refusal("report", folder)


@pytest.mark.parametrize(
    ("value", "digits", "shown"), [(99.7, 2, "100"), (999.7, 3, "1,000"), (2.449, 2, "2.4"), (0.001234, 3, "1.23e-3")]
)
def test_numbers_as_people_read_them(value, digits, shown):
    assert number(value, digits) == shown
