import click


@click.command("lsp")
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False, help="Some editors always pass this.")
def command() -> None:
    """Serve an editor with errors, values and navigation, on standard input and output."""
    from regime_engine.lsp.server import server

    server.start_io()
