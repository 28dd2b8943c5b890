"""The Language Server Protocol, over pygls."""

import asyncio
from pathlib import Path

from lsprotocol import types as lsp
from pygls import uris
from pygls.lsp.server import LanguageServer

from ..diagnostics import Diagnostic, SffError, Span
from ..frontend.formatter import formatted
from ..version import VERSION
from . import queries
from .buffers import Buffers, Position, identity
from .vocabulary import Cursor

_PAUSE = 0.15  # s without a keystroke before a check
_TOP = lsp.Range(lsp.Position(0, 0), lsp.Position(0, 0))


class _Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__("sff", VERSION, text_document_sync_kind=lsp.TextDocumentSyncKind.Full)
        self._pending: asyncio.TimerHandle | None = None
        self._changed: set[Path] = set()
        self._reads: dict[str, set[Path]] = {}  # the files that each document's last check asked for

    def buffers(self) -> Buffers:
        unsaved = {_path(each.uri): each.source for each in self.workspace.text_documents.values()}
        return Buffers(unsaved, self.workspace.position_codec.client_num_units)

    def cursor(self, params: lsp.CompletionParams | lsp.HoverParams | lsp.DefinitionParams) -> Cursor | None:
        buffers = self.buffers()
        try:
            source = buffers.read(_path(params.text_document.uri))
        except SffError:
            return None
        offset = buffers.offset(source, (params.position.line, params.position.character))
        return queries.cursor_at(source, offset, buffers)

    def range(self, span: Span) -> lsp.Range:
        buffers = self.buffers()
        return _range(buffers.position(span.source, span.start), buffers.position(span.source, span.end))

    def location(self, span: Span) -> lsp.Location:
        return lsp.Location(self.uri(span.source.path), self.range(span))

    def uri(self, path: Path) -> str:
        """As the editor spells it, if it has the file open."""
        open_uris = (each.uri for each in self.workspace.text_documents.values())
        return next((each for each in open_uris if identity(_path(each)) == identity(path)), identity(path).as_uri())

    def touch(self, uri: str) -> None:
        """Checks a file and those that import it, once the typing pauses."""
        self._changed.add(identity(_path(uri)))
        if self._pending:
            self._pending.cancel()
        self._pending = asyncio.get_running_loop().call_later(_PAUSE, self._check)

    def _check(self) -> None:
        changed, self._changed = self._changed, set()
        for document in list(self.workspace.text_documents.values()):
            path, buffers = _path(document.uri), self.buffers()
            if changed & {identity(path), *self._reads.get(document.uri, ())}:
                found = [self._diagnostic(each, path) for each in queries.faults(path, buffers)]
                self._reads[document.uri] = buffers.asked
                self.text_document_publish_diagnostics(
                    lsp.PublishDiagnosticsParams(document.uri, found, document.version)
                )

    def _diagnostic(self, fault: Diagnostic, path: Path) -> lsp.Diagnostic:
        span, place, related = fault.span, _TOP, None
        lines = [fault.message, fault.label, *(f"note: {each}" for each in fault.notes)]
        if span and not span.source.built_in and identity(span.source.path) == identity(path):
            place = self.range(span)
        elif span:
            lines[0] = f"in {span}: {fault.message}"
            if not span.source.built_in:
                related = [lsp.DiagnosticRelatedInformation(self.location(span), fault.message)]
        return lsp.Diagnostic(
            place,
            "\n".join(filter(None, [*lines, fault.help and f"help: {fault.help}"])),
            lsp.DiagnosticSeverity.Error if fault.is_error else lsp.DiagnosticSeverity.Warning,
            code=str(fault.code),
            source="sff",
            related_information=related,
        )


def _path(uri: str) -> Path:
    """A buffer that was never saved has no path, and stands in the working folder."""
    return Path(uris.to_fs_path(uri) or uri.replace("/", "_"))


def _range(start: Position, end: Position) -> lsp.Range:
    return lsp.Range(lsp.Position(*start), lsp.Position(*end))


def _markdown(text: str) -> lsp.MarkupContent:
    return lsp.MarkupContent(lsp.MarkupKind.Markdown, text)


def _edited(
    ls: _Server,
    params: lsp.DidOpenTextDocumentParams | lsp.DidChangeTextDocumentParams | lsp.DidSaveTextDocumentParams,
) -> None:
    ls.touch(params.text_document.uri)


def _closed(ls: _Server, params: lsp.DidCloseTextDocumentParams) -> None:
    ls.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(params.text_document.uri, []))
    ls.touch(params.text_document.uri)


def _watch(ls: _Server, _: lsp.InitializedParams) -> None:
    """An editor reports changes on the disk, such as a checkout's, only if it is asked to."""
    workspace = ls.client_capabilities.workspace
    if workspace and workspace.did_change_watched_files and workspace.did_change_watched_files.dynamic_registration:
        specs = lsp.DidChangeWatchedFilesRegistrationOptions([lsp.FileSystemWatcher("**/*.sff")])
        watch = lsp.Registration("specs", lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES, specs)
        ls.client_register_capability(lsp.RegistrationParams([watch]))


def _changed_on_disk(ls: _Server, params: lsp.DidChangeWatchedFilesParams) -> None:
    for each in params.changes:
        ls.touch(each.uri)


def _complete(ls: _Server, params: lsp.CompletionParams) -> list[lsp.CompletionItem]:
    if not (cursor := ls.cursor(params)):
        return []
    typed = lsp.Range(ls.range(cursor.word).start, params.position)
    return [
        lsp.CompletionItem(
            word.text,
            kind=lsp.CompletionItemKind[word.kind],
            detail=word.summary,
            documentation=_markdown(word.meaning) if word.meaning else None,
            text_edit=lsp.TextEdit(typed, word.text + word.suffix),
        )
        for word in queries.completions(cursor)
    ]


def _hover(ls: _Server, params: lsp.HoverParams) -> lsp.Hover | None:
    if (cursor := ls.cursor(params)) and (text := queries.hover(cursor)):
        return lsp.Hover(_markdown(text), ls.range(cursor.word))
    return None


def _definition(ls: _Server, params: lsp.DefinitionParams) -> lsp.Location | None:
    cursor = ls.cursor(params)
    found = queries.definition(cursor) if cursor else None
    if isinstance(found, Path):
        return lsp.Location(ls.uri(found), _TOP)
    return ls.location(found) if found else None


def _format(ls: _Server, params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit] | None:
    path, buffers = _path(params.text_document.uri), ls.buffers()
    try:
        saved = buffers.saved(path)
        text = formatted(saved).text
    except SffError:
        return None  # the diagnostics already show why
    return [lsp.TextEdit(_range((0, 0), buffers.end(path)), text)] if text != saved.text else []


def serve() -> None:
    server = _Server()
    for method in (lsp.TEXT_DOCUMENT_DID_OPEN, lsp.TEXT_DOCUMENT_DID_CHANGE, lsp.TEXT_DOCUMENT_DID_SAVE):
        server.feature(method)(_edited)
    server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(lsp.INITIALIZED)(_watch)
    server.feature(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)(_changed_on_disk)
    server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["("]))(_complete)
    server.feature(lsp.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(lsp.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(lsp.TEXT_DOCUMENT_FORMATTING)(_format)
    server.start_io()
