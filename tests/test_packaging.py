import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = {
        ".".join(path.parent.relative_to(ROOT / folder).parts)
        for folder in ("host", "firmware", "shared_algo")
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found - set(listed) == set()
