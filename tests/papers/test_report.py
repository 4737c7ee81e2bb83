"""Verdicts, and the files that `fhnjax reproduce` writes."""

import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import fhnjax as fhn
from fhnjax.cli.main import main
from fhnjax.papers import reproduce
from fhnjax.papers.report import Claim, Picture, Report, Table


def claim(error=1e-9, **changes):
    fields = {
        "title": "Synchrony",
        "where": "Theorem 1",
        "printed": "The error vanishes.",
        "measured": f"It is {error}.",
        "numbers": {"error": error, "times": np.array([1.0, np.inf])},
        "criterion": "Below 1e-6.",
        "test": lambda x: x["error"] < 1e-6,
    }
    return Claim(**fields | changes)


def report(paper="phan-nguyen-2022"):
    return Report(
        paper=paper,
        citation="A and B (2022).",
        setup="Two neurons.",
        claims=[claim(), claim(reading="With a plus sign.")],
        tables=[Table("Errors.", ["g", "max |e|"], [[np.float64(0.123456789), None]])],
        figures=[Picture("figure-1", "Nothing.", Figure(figsize=(1, 1)))],
    )


def test_the_verdict_follows_the_numbers():
    assert claim().verdict == "holds"
    assert claim(reading="Amended.").verdict == "holds under a stated reading"
    assert claim(0.1).verdict == claim(0.1, reading="Amended.").verdict == "not reproduced"
    with pytest.raises(TypeError, match="verdict"):
        claim(verdict="holds")


def test_a_failed_measurement_gets_no_verdict():
    with pytest.raises(ValueError, match="NaN"):
        claim(np.nan)
    with pytest.raises(TypeError, match="True or False"):
        claim(test=lambda x: [False])


def test_files(tmp_path):
    folder = report().write(tmp_path / "new")
    assert sorted(file.name for file in folder.iterdir()) == ["figure-1.png", "report.json", "report.md"]
    content = json.loads((folder / "report.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert content["claims"][0]["numbers"] == {"error": 1e-9, "times": [1, "inf"]}
    assert [each["verdict"] for each in content["claims"]] == ["holds", "holds under a stated reading"]
    assert content["tables"][0]["rows"] == [[0.123456789, None]]
    text = (folder / "report.md").read_text("utf-8")
    assert all(part in text for part in ("With a plus sign.", r"max \|e\|", "0.1235", "(figure-1.png)"))


def test_overwriting_is_asked_for_and_spares_other_files(tmp_path):
    notes = report().write(tmp_path) / "notes.txt"
    notes.write_text("mine")
    with pytest.raises(fhn.InputError, match="--overwrite"):
        report().write(tmp_path)
    report().write(tmp_path, overwrite=True)
    assert notes.read_text() == "mine"


def test_every_folder_is_checked_before_any_work(tmp_path):
    report("skrzypek-you-2021").write(tmp_path)
    with pytest.raises(fhn.InputError, match="skrzypek-you-2021 already holds"):
        reproduce("all", tmp_path)
    assert [folder.name for folder in tmp_path.iterdir()] == ["skrzypek-you-2021"]
    with pytest.raises(fhn.InputError, match="not a folder"):
        reproduce("all", tmp_path / "skrzypek-you-2021" / "report.md")


def test_the_command_names_the_nearest_paper(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["reproduce", "yang-park", "--out", str(tmp_path)])
    assert "Did you mean 'yang-park-2023'" in capsys.readouterr().err


def test_the_command_line_loads_nothing_heavy():
    code = "import sys, fhnjax.cli.main; sys.exit(bool({'jax', 'numpy', 'matplotlib'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
