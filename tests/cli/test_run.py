import re

import matplotlib.image
import pytest
from typer.testing import CliRunner

import sgjax as sg
from sgjax._cli.main import app
from sgjax._cli.report import summarise
from tests.helpers import gas


def sgjax(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.mark.parametrize("case", ["sod", "sod-gamma", "dam-break", "hj-front"])
def test_run_reports_draws_and_overwrites_nothing(case, tmp_path):
    folder = tmp_path / "new" / "folder"
    for picture in (f"{case}.png", f"{case}-2.png"):
        result = sgjax("run", case, "--cells", 30, "--out", folder)
        assert result.exit_code == 0, result.output
        assert "100%" in result.stderr
        assert "30 cells" in result.stdout
        assert picture in result.stdout
        assert ("is resolved" in result.stdout) == (case != "sod")
        assert matplotlib.image.imread(folder / picture).std() > 0.05


@pytest.mark.usefixtures("optimised")
def test_run_warns_of_an_under_resolved_expansion(tmp_path):
    result = sgjax("run", "sod-interface", "--cells", 800, "--out", tmp_path)
    assert result.exit_code == 0
    assert "under-resolved" in result.stdout
    assert "add elements in 'interface'" in result.stdout


def test_the_summary_gives_sampling_errors_and_the_kept_variance(capsys):
    def model(noise):
        return sg.Problem(sg.Euler(), (0, 1), gas(1, noise, 1))

    inputs = {"noise": sg.RandomField(0, 0.1, 0.3, (0, 1), 3)}
    case = sg.Case(model, inputs, 0.1, 8, sg.MonteCarlo(16, 0))
    summarise("noisy", case, case.solve(), 0.0)
    assert re.search(r"keeps 97\.4%.*\n.*standard error.*density 0\.0", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sod-gama"], "Did you mean 'sod-gamma'"),
        (["sod", "--cells", 1], "cells must be at least 3"),
        (["sod", "--cells", 10**10], "bytes"),
        (["sod", "--out", f"{__file__}/inside"], "not a writable folder"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = sgjax("run", *arguments)
    assert result.exit_code == 1
    assert words in result.stderr
    assert not list(tmp_path.iterdir())
