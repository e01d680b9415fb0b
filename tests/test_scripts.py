"""The README's example and the experiments, run as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
# What each prints at its quick size.
EXPERIMENTS = {
    "split_against_unsplit": r"Splitting +density \d",
    "splitting_examples": r"splitting-example-3\.png",
    "galerkin_eigenvalues": r"t = 0 +part III +largest imaginary part 0\.0",
    "default_scheme": r"gamma +exact +-0\.01",
    "three_inputs": r"(?s)indices of density.* interface 0\.\d.*MonteCarlo.*methods\.png",
    "roe_burgers": r"(?s)without the corrector 1\.9.*roe-burgers-monte-carlo\.png",
    "roe_euler": r"(?s)eps_h +\d\.\d+e-0.*roe-euler-sonic\.png",
    "random_field": r"(?s)keep 9\d\.\d%.*e-0\d SparseCollocation",
    "hj_profiles": r"hj-shock +2\.\d+e-05 / 2\.\d+e-05 +3\.\d+e-06",
    "hj_convergence": r"(?s)order 2, degree 9, +20 cells: \d.*hj-convergence\.png",
    "hj_surfaces": r"(?s)hj-surface +\d.*hj-front-band\.png",
    "hj_instability": r"(?s)grows at 0\.038.*printed +20: 4\.3e-02.*vertex +20: 2\.4e-02",
    "convection_interface": r"(?s)order 1, degree +2: \d.*convection-errors\.png",
    "liouville_barrier": r"(?s)z = 0, order 1.*degree +2: \d.*liouville-errors\.png",
}


def run_example(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    names = {"__name__": __name__}
    exec("\n".join(blocks), names)
    return names


def test_the_readmes_example():
    names = run_example(ROOT / "README.md")
    assert plt.gca().get_ylabel() == "density"
    plt.close("all")
    slopes = names["slopes"]
    # A wider input spreads the density more.
    assert slopes["gamma"].low < 0 < slopes["gamma"].high
    assert slopes["interface"].std > 0
    assert np.isfinite(slopes["interface"].mean)


@pytest.mark.parametrize(
    "page", ["inputs", "results", "equations", "hamilton-jacobi", "interfaces"]
)
def test_a_manual_pages_example(page):
    assert run_example(ROOT / "docs" / f"{page}.md")["solution"].ok


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_at_its_quick_size(name, tmp_path):
    command = [sys.executable, ROOT / "experiments" / f"{name}.py", "--quick", "--out", tmp_path]
    environment = dict(os.environ)
    if name == "default_scheme":
        # One script, with gradients, compiles just as it does for a user.
        for setting in ("XLA_FLAGS", "JAX_DISABLE_MOST_OPTIMIZATIONS"):
            environment.pop(setting, None)
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, env=environment)
    assert result.returncode == 0, result.stderr
    assert re.search(EXPERIMENTS[name], result.stdout)
    assert "nan" not in result.stdout
