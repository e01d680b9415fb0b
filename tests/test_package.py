import ast
import subprocess
import sys
from pathlib import Path

import sgjax

PACKAGE = Path(sgjax.__file__).parent
LAYERS = [
    {"_checks", "_numerics", "_fusion", "_tables", "_devices", "_atomic", "_version"},
    {"_inputs", "_equations", "exact"},
    {"_chaos", "_mesh"},
    {"_methods", "_schemes", "_time"},
    {"_results", "_files"},
    {"_solve", "_setup", "_run", "_memory", "_outline", "_outputs", "_records", "_failure"}
    | {"_batches", "_continuation"},
    {"_cli", "cases", "plot", "_studies"},
    {"__init__"},
]


def test_imports_run_downward():
    height = {part: level for level, parts in enumerate(LAYERS) for part in parts}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module] if node.module else [name.name for name in node.names]
                for target in targets:
                    assert height[target.split(".")[0]] <= height[parts[0]], (path, target)


def test_importing_sets_nothing_and_loads_nothing_heavy():
    code = (
        "import sys, jax, sgjax; "
        "heavy = {'matplotlib', 'typer', 'scipy', 'optax', 'xarray', 'openpyxl'}; "
        "print(jax.config.jax_enable_x64, heavy & set(sys.modules))"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert result.stdout.split() == ["False", "set()"]
