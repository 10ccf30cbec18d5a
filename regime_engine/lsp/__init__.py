"""The language server. Only `server.py` talks to the editor: the rest are functions of a snapshot of the files."""
