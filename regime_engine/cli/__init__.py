"""The `regime` command. Each subcommand is a module of `cli.commands` that makes one call to the Python API."""

from regime_engine.cli.app import main

__all__ = ["main"]
