import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import sgjax as sg
from sgjax._cli.checkpoints import CheckpointFile
from sgjax._cli.choices import Choices, chosen_case

CHOICES = Choices(*[None] * 8, "float64")
FILES = {
    "flood.py": """import jax.numpy as jnp
import numpy as np
import sgjax as sg
from late_rain import rain

levels = np.loadtxt("levels.txt")
inflow = sg.Inflow(lambda t: jnp.interp(t, np.linspace(0, 9, len(levels)), levels))


def model(speed):
    law = sg.ConservationLaw(lambda u, x: speed * u, source=rain)
    return sg.Problem(law, (0, 1), 1.0, (inflow, sg.Outflow()))


case = sg.Case(model, {"speed": sg.Uniform(1, 2)}, 9.0, 4, sg.Collocation(2))
""",
    "late_rain.py": "import jax\n\nrain = jax.jit(lambda u, x, t: jax.nn.relu(t - 8))\n",
    "levels.txt": "1\n" * 3000 + "1.5\n" + "1\n" * 20,
}
ON_TWO_DEVICES = f"""
from sgjax._cli.main import CheckpointFile, Choices, chosen_case, prepare_machine
prepare_machine("float64", 2)
print(CheckpointFile(chosen_case("flood.py", {CHOICES})[1], "flood").path)
"""


def name_for(files):
    for name, text in files.items():
        Path(name).write_text(text)
    try:
        return CheckpointFile(chosen_case("flood.py", CHOICES)[1], Path("flood")).path.name
    finally:
        del sys.modules["late_rain"]


@pytest.mark.thorough
def test_a_checkpoints_name_changes_with_a_late_edit_and_with_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = {
        name_for(FILES | {file: FILES[file].replace(old, new)})
        for file, old, new in (("late_rain.py", "- 8", "- 7"), ("levels.txt", "1.5", "1.50000001"))
    }
    original = name_for(FILES)
    assert len(names | {original}) == 3

    Path("flood.py").write_text("# A remark moves every line.\n" + FILES["flood.py"])
    done = subprocess.run([sys.executable, "-c", ON_TWO_DEVICES], capture_output=True, text=True)
    assert done.stdout.strip() == original, done.stderr


def test_resuming_tells_of_a_callback(tmp_path, capsys):
    def initial(x):
        return jax.pure_callback(np.sin, x, x, vmap_method="expand_dims")

    case = sg.Case(lambda: sg.Problem(sg.Burgers(), (0, 1), initial), {}, 1.0, 4)
    checkpoint = CheckpointFile(case, tmp_path / "run[1]")
    sg.load(Path(__file__).parents[1] / "files/format-1/euler-stopped.nc").save(checkpoint.path)
    assert checkpoint.resume() is not None
    assert "calls back" in capsys.readouterr().err
    checkpoint.remove()
    assert not list(tmp_path.iterdir())
