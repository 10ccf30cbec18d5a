"""Answers the editor's requests. The work runs in threads, so that typing never waits for an evaluation."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from lsprotocol import types
from pygls.exceptions import JsonRpcException, PyglsError
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from regime_engine import __version__
from regime_engine.compiler.program import Program
from regime_engine.errors import RegimeError
from regime_engine.lsp import navigation
from regime_engine.lsp.assistance import completions, hover
from regime_engine.lsp.occurrences import Occurrence, occurrence_at
from regime_engine.lsp.snapshot import Snapshot, evaluation_diagnostics, file_of, static_diagnostics
from regime_engine.places import Span
from regime_engine.syntax.formatter import format_source, with_line_ends_of

_DEBOUNCE = 0.15
_STALE_AFTER = 0.5
_Answer = TypeVar("_Answer", bound=Callable[[Snapshot, Any], Any])


class RegimeServer(LanguageServer):
    def __init__(self) -> None:
        # Whole texts are asked for because pygls counts lines differently from editors when it applies a change.
        super().__init__("regime", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.was_shut_down = False
        self._checks: list[asyncio.Task[None]] = []
        self._evaluator = ThreadPoolExecutor(max_workers=1)

    def snapshot(self) -> Snapshot:
        workspace = self.workspace
        folders = (to_fs_path(uri) for uri in (workspace.root_uri, *workspace.folders) if uri)
        buffers = {document.uri: document.source for document in workspace.text_documents.values()}
        return Snapshot(buffers, list(dict.fromkeys(filter(None, folders))), workspace.position_codec)

    def check_all(self, first: str | None = None) -> None:
        """Any open document may use the one that changed."""
        for task in self._checks:
            task.cancel()
        snapshot = self.snapshot()
        uris = sorted(snapshot.buffers, key=lambda uri: uri != first)
        self._checks = [asyncio.create_task(self._check(snapshot, uri)) for uri in uris]
        for task in self._checks:
            task.add_done_callback(self._report_failure)

    def _report_failure(self, task: asyncio.Task[None]) -> None:
        """Otherwise a fault of our own would look like a file without errors."""
        if not task.cancelled() and isinstance(error := task.exception(), Exception):
            self.report_server_error(error, PyglsError)

    async def _check(self, snapshot: Snapshot, uri: str) -> None:
        await asyncio.sleep(_DEBOUNCE)
        found = await asyncio.to_thread(static_diagnostics, snapshot, file_of(uri))
        if not found:
            loop = asyncio.get_running_loop()
            # If the values take long, what was there before is cleared in the meantime.
            clearing = loop.call_later(_STALE_AFTER, self.publish, uri, [])
            try:
                found = await loop.run_in_executor(self._evaluator, evaluation_diagnostics, snapshot, file_of(uri))
            finally:
                clearing.cancel()
        self.publish(uri, found)

    def publish(self, uri: str, found: list[types.Diagnostic]) -> None:
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found))


server = RegimeServer()


@server.feature(types.SHUTDOWN)
def _shut_down(params: None) -> None:
    server.was_shut_down = True


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def _changed(params: Any) -> None:
    server.check_all(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    server.check_all()
    server.publish(params.text_document.uri, [])


@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _changed_on_disk(params: types.DidChangeWatchedFilesParams) -> None:
    server.check_all()


def _answers(method: str, options: object = None) -> Callable[[_Answer], _Answer]:
    """Register a function of the snapshot and the request. A file that cannot be read or parsed gets no answer."""

    def register(answer: _Answer) -> _Answer:
        @server.feature(method, options)
        async def handle(params: Any) -> Any:
            try:
                return await asyncio.to_thread(answer, server.snapshot(), params)
            except RegimeError:
                return None
            except navigation.CannotRename as refusal:
                raise JsonRpcException(str(refusal), types.LSPErrorCodes.RequestFailed) from None

        return answer

    return register


def _program(snapshot: Snapshot, params: Any) -> Program:
    return snapshot.load(file_of(params.text_document.uri))[0]


def _at_cursor(snapshot: Snapshot, params: Any) -> tuple[Program, Occurrence | None]:
    program = _program(snapshot, params)
    return program, occurrence_at(program, snapshot.offset(program.root.module.file.source, params.position))


@_answers(types.TEXT_DOCUMENT_HOVER)
def _hover(snapshot: Snapshot, params: types.HoverParams) -> types.Hover | None:
    program, found = _at_cursor(snapshot, params)
    if found and (text := hover(program, found, is_sound=not snapshot.load(program.file)[1])):
        return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, text), snapshot.range(found.name.span))
    return None


@_answers(types.TEXT_DOCUMENT_DEFINITION)
def _definition(snapshot: Snapshot, params: types.DefinitionParams) -> types.Location | None:
    _, found = _at_cursor(snapshot, params)
    span = navigation.definition(found) if found else None
    return snapshot.location(span) if span else None


@_answers(types.TEXT_DOCUMENT_REFERENCES)
def _references(snapshot: Snapshot, params: types.ReferenceParams) -> list[types.Location]:
    program, found = _at_cursor(snapshot, params)
    every = navigation.references(snapshot, program, found) if found else []
    wanted = (each for each in every if params.context.include_declaration or not each.is_declaration)
    return [snapshot.location(each.name.span) for each in wanted]


@_answers(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(snapshot: Snapshot, params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    return navigation.outline(snapshot, _program(snapshot, params).root.module.file)


@_answers(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=[".", "@", '"']))
def _completion(snapshot: Snapshot, params: types.CompletionParams) -> list[types.CompletionItem]:
    program = _program(snapshot, params)
    return completions(program, snapshot.offset(program.root.module.file.source, params.position))


@_answers(types.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(snapshot: Snapshot, params: types.PrepareRenameParams) -> types.Range:
    return snapshot.range(navigation.check_renamable(snapshot, _at_cursor(snapshot, params)[1]).name.span)


@_answers(types.TEXT_DOCUMENT_RENAME)
def _rename(snapshot: Snapshot, params: types.RenameParams) -> types.WorkspaceEdit:
    program, found = _at_cursor(snapshot, params)
    return navigation.rename(snapshot, program, navigation.check_renamable(snapshot, found), params.new_name)


@_answers(types.TEXT_DOCUMENT_FORMATTING)
def _formatting(snapshot: Snapshot, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    uri = params.text_document.uri
    source = snapshot.files.source(file_of(uri))
    text = format_source(source)
    whole = snapshot.range(Span(source, 0, len(source.text)))
    return (
        [] if text == source.text else [types.TextEdit(whole, with_line_ends_of(snapshot.buffers.get(uri, ""), text))]
    )
