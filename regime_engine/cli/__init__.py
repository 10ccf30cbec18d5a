"""The `regime` command."""

from regime_engine.cli.app import main

__all__ = ["main"]
