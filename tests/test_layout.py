"""The direction of imports."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
# From the bottom. A part imports only from the lines above its own.
LAYERS = [
    "errors types locations notes progress",
    "compat",
    "storage outputs process user_code fingerprints",
    "workers ops",
    "data",
    "signal reading metrics",
    "models datasets",
    "core configs",
    "reports",
    "inference",
    "training exporting",
    "evaluation",
    "sweeps estimator",
    "cli",
    "__main__",
]
HEIGHT = {part: height for height, line in enumerate(LAYERS) for part in line.split()}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("harjax."))


def test_no_import_points_upward():
    upward = set()
    for path in (ROOT / "harjax").rglob("*.py"):
        own = path.relative_to(ROOT).with_suffix("").parts[1]
        for part in set(imported_parts(path)) - {own, "__version__"}:
            if own != "__init__" and HEIGHT.get(part, len(LAYERS)) >= HEIGHT[own]:
                upward.add(f"{path.relative_to(ROOT)} imports {part}")
    assert not upward
