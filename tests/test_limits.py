"""Limits and environment variables are declared in one place, and listed in one table."""

import re
from pathlib import Path

import pytest

from rdlab import limits

ROOT = Path(__file__).parents[1]
DECLARED = {one.variable: one for one in vars(limits).values() if isinstance(one, limits.Setting)}


def test_the_table_agrees_with_the_declarations():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    rows = re.findall(r"(?m)^\| `(RDLAB_\w+)` \| (.*?) \|", pages)
    assert sorted(variable for variable, _ in rows) == sorted(DECLARED)
    for variable, default in rows:
        if isinstance(DECLARED[variable], limits.Limit):
            assert float(default.replace(",", "")) == DECLARED[variable].default, variable


def test_no_other_module_declares_or_reads_a_variable():
    pattern = re.compile(r"RDLAB_|environ\.get|environ\[|getenv")
    sources = (ROOT / "rdlab").rglob("*.py")
    found = [path.name for path in sources if pattern.search(path.read_text("utf-8"))]
    assert found == ["limits.py"]


@pytest.mark.parametrize(
    ("amount", "limit", "words"),
    [
        (10_001, 1e4, "10,001 cases is above the limit of 10,000."),
        (12_345_678.9, 1e7, "12,345,679 cases is above the limit of 10,000,000."),
        (2.0004, 2, "2.0004 cases is above the limit of 2."),
        (1.2345e30, 0.5, "1.23e+30 cases is above the limit of 0.5."),
        (float("inf"), 1, "inf cases is above the limit of 1."),
    ],
)
def test_a_refusal_tells_the_amount_from_the_limit(amount, limit, words):
    assert limits.Limit("UNSET", limit, "cases").refusal(amount, "Give fewer").startswith(words)
