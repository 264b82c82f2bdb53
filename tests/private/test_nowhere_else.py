"""Other libraries' private attributes are used only where a test watches each one."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]
GATHERED = ROOT / "graphdd_pulse" / "private"
ALLOWED = {
    *("_replace", "_asdict", "_fields", "_make"),  # NamedTuple's, and public
    "_mapping",  # SQLAlchemy's, and public
    "_interp",  # ANTLR's, used in one place
    "_nrt",  # numba's, used in one place
}


def is_own(node):
    return isinstance(node, ast.Name) and node.id in ("self", "cls")


def defined(node):
    match node:
        case ast.Attribute(owner, name, ast.Store()) if is_own(owner):
            return name
        case ast.FunctionDef(name) | ast.AnnAssign(ast.Name(name)):
            return name
    return None


def used(node):
    """Names taken from another object: as attributes, by getattr, as keywords or by import."""
    match node:
        case ast.Attribute(owner, name) if not is_own(owner):
            return [name]
        case ast.Call(ast.Name("getattr" | "setattr" | "hasattr"), [_, ast.Constant(name), *_]):
            return [name]
        case ast.keyword(str(name)):
            return [name]
        case ast.ImportFrom(str(module), names):
            return [*module.split("."), *(alias.name for alias in names)]
    return []


def test_no_other_source_file_uses_a_private_name_of_another_library():
    sources = [*ROOT.glob("graphdd_pulse/**/*.py"), *ROOT.glob("calibration_store/**/*.py")]
    nodes = {path: list(ast.walk(ast.parse(path.read_bytes()))) for path in sources}
    ours = {defined(node) for found in nodes.values() for node in found}
    # A name that is gathered counts as theirs even if one of our classes has it too.
    theirs = {
        name for p in sources if p.parent == GATHERED for node in nodes[p] for name in used(node)
    }
    allowed = ALLOWED | (ours - theirs)
    strays = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {name}"
        for path in sources
        if path.parent != GATHERED
        for node in nodes[path]
        for name in used(node)
        if name.startswith("_") and not name.endswith("_") and name not in allowed
    ]
    assert not strays, f"move these into {GATHERED}"
