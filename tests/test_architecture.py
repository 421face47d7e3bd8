"""Imports flow one way, and the dependencies are those that the source imports."""

import ast
import graphlib
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    *["errors", "words", "arrays", "progress", "memo", "files", "clock", "spreadsheets"],
    *["json_values", "compiled"],
    *["parallel", "postgres", "app_files", "geography", "settings", "streets"],
    *["readers", "storage", "assembly"],
    *["history", "timeseries", "clustering", "forecasting", "evaluation"],
    *["patterns", "planning", "simulation", "figures", "workspace", "api", "cli"],
]
CORE = sorted((ROOT / "dbafs_core").rglob("*.py"))
DASHBOARD = [ROOT / "app.py", *(ROOT / "pages").glob("*.py"), *(ROOT / "dbafs_ui").rglob("*.py")]


def imports(path):
    """Also those inside functions."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def test_no_layer_imports_a_higher_one():
    rank = {name: number for number, name in enumerate(LAYERS)} | {
        "Workspace": LAYERS.index("workspace")
    }
    upward = [
        (module_name(path), name)
        for path in CORE
        if not (layer := module_name(path).split(".")[1]).startswith("__")
        for name in imports(path)
        if name.startswith("dbafs_core.") and rank.get(name.split(".")[1], 0) > rank[layer]
    ]
    assert upward == []


def test_modules_import_each_other_in_no_circle():
    modules = {module_name(path): path for path in CORE}
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        & set(modules)
        for module, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_the_core_knows_nothing_of_the_dashboard():
    assert [
        name
        for path in CORE
        for name in imports(path)
        if name.startswith(("streamlit", "dbafs_ui"))
    ] == []


def test_pages_hold_no_mathematics():
    heavy = ("numpy", "scipy", "statsmodels", "sqlalchemy")
    assert [
        (path.name, name) for path in DASHBOARD for name in imports(path) if name.startswith(heavy)
    ] == []


def test_pages_and_commands_use_the_workspace_and_not_its_insides():
    def reaches_into_city(node):
        of_settings = "settings" in ast.unparse(node.value)  # the [city] section is another thing
        return node.attr == "city" and not of_settings

    assert [
        f"{path.name}:{node.lineno}"
        for path in [*DASHBOARD, *(ROOT / "dbafs_core" / "cli").glob("*.py")]
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and reaches_into_city(node)
    ] == []


def test_the_dependencies_are_exactly_what_is_imported():
    def normal(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = set(map(normal, project["dependencies"] + project["optional-dependencies"]["dask"]))
    tops = {name.split(".")[0] for path in CORE + DASHBOARD for name in imports(path)}
    outside = tops - sys.stdlib_module_names - {"dbafs_core", "dbafs_ui"}
    owners = packages_distributions()
    imported = {normal(owners[top][0]) for top in outside}
    loaded_by_others = {
        "psycopg",
        "tzdata",
    }  # by SQLAlchemy, and by zoneinfo where the system has none
    assert declared == imported | loaded_by_others
