#!/usr/bin/env bash
# Installs sgjax into the given venv, with exactly the lower bounds of pyproject.toml, and uses it
# from an empty folder. A missing file fails, as does anything but progress on standard error.
set -euo pipefail
bin=$(cd "$1/bin" && pwd)
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# As pins, because a resolver would pass over a bound that cannot be installed.
"$bin/python" - > "$work/pins.txt" <<'END'
import tomllib

with open("pyproject.toml", "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        assert ">=" in requirement, f"Give {requirement} a lower bound in pyproject.toml."
        print(requirement.replace(">=", "=="))
END
"$bin/python" -m pip install --quiet --disable-pip-version-check uv
"$bin/uv" pip install --quiet --python "$bin/python" --reinstall-package sgjax -r "$work/pins.txt" .
xargs < "$work/pins.txt"

cd "$work"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE JAX_COMPILATION_CACHE_DIR
export XDG_CACHE_HOME=$work/cache

quietly() {
    echo "$ $*"
    "$bin/$1" "${@:2}" > stdout 2> stderr || { cat stdout stderr; exit 1; }
    if grep -vE '^(Compiling|Solving) ' stderr; then
        echo "That wrote the lines above to standard error."
        exit 1
    fi
}

cat > wave.py <<'END'
import jax.numpy as jnp
from scipy import stats

import sgjax as sg


def model(height, _level):
    return sg.Problem(sg.Burgers(), (0, 1), lambda x: _level + height * jnp.sin(6 * x))


inputs = {"height": sg.Uniform(1, 2), "_level": stats.norm(0, 0.1)}
case = sg.Case(model, inputs, [0.1, 0.2], 20, sg.Collocation(2))
END
cat > library.py <<'END'
import openpyxl
import optax
from openpyxl.worksheet.filters import CustomFilter, CustomFilters, FilterColumn

import sgjax as sg

for optimizer in (None, optax.lookahead(optax.sgd(0.4), 2, 0.9)):
    best = sg.optimize(lambda p: (p - 3) ** 2, 1.0, optimizer=optimizer, progress=False)
    assert abs(best.params - 3) < 1e-3, best

book = openpyxl.Workbook()
for row in (["t", "depth"], [0, 1.5], [1, 2.5]):
    book.active.append(row)
no_blanks = CustomFilters(customFilter=[CustomFilter("notEqual", " ")])
book.active.auto_filter.ref = "A1:B3"
book.active.auto_filter.filterColumn.append(FilterColumn(1, customFilters=no_blanks))
book.save("gauge.xlsx")
assert list(sg.read_columns("gauge.xlsx", "depth")[0]) == [1.5, 2.5]

legend = sg.plot.sobol(sg.load("results/wave.nc"), "u").axes[0].get_legend()
assert [text.get_text() for text in legend.get_texts()] == ["_level", "height"]
END

quietly sgjax --help
"$bin/sgjax" run 2> stderr || true
grep -q "Missing argument" stderr || { cat stderr; exit 1; }
quietly sgjax run wave.py
quietly sgjax plot results/wave.nc --kind animation
quietly python library.py
for file in results/wave{.nc,.csv,.png,-animation.gif} cache/sgjax/*-cache; do
    test -s "$file" || { echo "$file is missing."; exit 1; }
done
echo "sgjax works with the lowest versions."
