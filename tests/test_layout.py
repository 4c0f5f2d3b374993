"""The package is laid out as docs/architecture.md says."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "rdlab"


def test_the_architecture_page_names_real_paths_and_every_folder():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = set(re.findall(r"`([\w/]+(?:/|\.py))`", page))
    assert {path for path in paths if not (PACKAGE / path).exists()} == {"rdlab/", "benchmarks/"}
    assert {f"{module.parent.name}/" for module in PACKAGE.glob("*/__init__.py")} <= paths


def test_no_folder_has_over_twenty_modules():
    modules = [*PACKAGE.rglob("*.py"), *(ROOT / "tests").rglob("*.py")]
    [(folder, count)] = Counter(module.parent for module in modules).most_common(1)
    assert count <= 20, folder
