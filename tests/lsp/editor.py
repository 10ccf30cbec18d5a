"""A real client of `regime lsp`, with the few moves of an editor that the tests need."""

import asyncio
import sys
from pathlib import Path

import pytest_lsp
from lsprotocol import types

from tests.support import write

CURSOR = "‸"
CONFIG = pytest_lsp.ClientServerConfig([sys.executable, "-m", "regime_engine", "lsp"])


def units(text):
    return len(text.encode("utf-16-le")) // 2


def offset(text, position):
    lines = text.split("\n")
    line = lines[position.line].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le")
    return sum(len(each) + 1 for each in lines[: position.line]) + len(line)


def marked(text, where):
    return text[offset(text, where.start) : offset(text, where.end)]


def edited(text, edits):
    for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
        text = text[: offset(text, edit.range.start)] + edit.new_text + text[offset(text, edit.range.end) :]
    return text


class Editor:
    def __init__(self, client, folder):
        self.client, self.folder, self.texts, self.opened = client, folder, {}, set()

    def uri(self, name):
        return name if name.startswith("untitled:") else (self.folder / name).as_uri()

    def name(self, uri):
        return next((name for name in self.texts if self.uri(name) == uri), Path(uri).name)

    def save(self, files):
        self.texts |= files
        write(self.folder, files)

    def type(self, text, name="t.regime"):
        """Open or change a document without saving it. Gives the arguments of a request at the cursor."""
        uri, before = self.uri(name), text.partition(CURSOR)[0]
        self.texts[name] = text = text.replace(CURSOR, "")
        self.client.diagnostics.clear()
        if uri in self.opened:
            change = types.TextDocumentContentChangeWholeDocument(text)
            version = types.VersionedTextDocumentIdentifier(2, uri)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(version, [change]))
        else:
            item = types.TextDocumentItem(uri, "regime", 1, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.opened.add(uri)
        position = types.Position(before.count("\n"), units(before.rpartition("\n")[2]))
        return {"text_document": types.TextDocumentIdentifier(uri), "position": position}

    async def problems(self, codes, name="t.regime"):
        """The document's diagnostics, once they have these codes."""

        def latest():
            found = self.client.diagnostics.get(self.uri(name))
            return None if found is None else [each.code for each in found]

        for _ in range(1000):
            if latest() == codes:
                return self.client.diagnostics[self.uri(name)]
            await asyncio.sleep(0.02)
        raise AssertionError(f"wanted {codes}, but the last published were {latest()}")

    def close_all(self):
        for uri in self.opened:
            self.client.text_document_did_close(types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(uri)))
