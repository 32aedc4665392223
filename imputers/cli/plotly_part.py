"""The part of plotly that our figures use. The whole would cost a browser 17 MB and seconds to unpack."""

import ast
import json
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

# A figure with any other kind of trace fails in tests/deploy, which draw every figure with this copy.
_KEPT = {"bar", "contour", "heatmap", "scatter", "layout", "figure", "frame", "deprecations", "init"}
_FOLDERS = ("colors", "graph_objects", "graph_objs", "io", "offline")
_VALIDATORS = Path("plotly/validators/_validators.json")


def plotly_files() -> Iterator[tuple[Path, bytes]]:
    """Each with its place in the staged app."""
    root = Path(str(distribution("plotly").locate_file("")))
    for package in ("plotly", "_plotly_utils"):
        for path in sorted((root / package).rglob("*.py")):
            if _is_used(path.relative_to(root)):
                yield path.relative_to(root), _without_help(path.read_bytes())
    script = Path("plotly/package_data/plotly.min.js")
    yield script, (root / script).read_bytes()
    validators = json.loads((root / _VALIDATORS).read_bytes())
    used = {name: rule for name, rule in validators.items() if "." not in name or name.split(".")[0] in _KEPT}
    yield _VALIDATORS, json.dumps(used, separators=(",", ":")).encode()


def _is_used(path: Path) -> bool:
    match path.with_suffix("").parts:
        case ("plotly", "graph_objs", kind, *_):
            return kind.strip("_") in _KEPT
        case ("plotly", folder, _, *_):
            return folder in _FOLDERS
    return True


def _without_help(source: bytes) -> bytes:
    """Docstrings and the descriptions of properties are most of plotly's Python."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name == "_prop_descriptions":
            node.body = [ast.Return(ast.Constant(""))]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node, clean=False):
            node.body[0] = ast.Expr(ast.Constant(""))
    return ast.unparse(tree).encode()
