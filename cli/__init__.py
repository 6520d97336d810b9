"""The `flowfly` command."""

from flowfly.cli.commands import main

__all__ = ["main"]
