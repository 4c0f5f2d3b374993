"""The `rdlab` command."""

from __future__ import annotations

from collections.abc import Sequence

from rdlab.cli import questions as questions  # adds its commands to the app
from rdlab.cli.commands import app
from rdlab.cli.reporting import plain_endings


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0, with 1 for a failed run, 2 for bad input, or 130 for an interruption."""
    with plain_endings():
        app(args=arguments, prog_name="rdlab")
