"""`sff lsp` as a process, driven over its standard streams by pygls's client."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

lsp = pytest.importorskip("lsprotocol.types", reason="the lsp extra is not installed")
LanguageClient = pytest.importorskip("pygls.lsp.client", reason="the lsp extra is not installed").LanguageClient

SHOP = "sff 1\n# The bearing's outer ring.\nlet bore = 0.5 in\nmachine mine extends sla_250 {}\n"
JOB = """sff 1
import "shop.sff"
part p {
  shape = cylinder(bore, 5 mm)
}
target t {
  machine = mine
  z_wait = 6 s
}
"""


class Editor:
    def __init__(self):
        self.client, self.published, self.texts, self.version = LanguageClient("test", "1"), {}, {}, 0
        self.watched = []

        @self.client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def receive(params):
            self.published[params.uri].put_nowait(params.diagnostics)

        @self.client.feature(lsp.CLIENT_REGISTER_CAPABILITY)
        def register(params):
            for each in params.registrations:
                self.watched += [watcher["globPattern"] for watcher in each.register_options["watchers"]]

    def save_elsewhere(self, path, text):
        path.write_text(text)
        if any(path.match(each) for each in self.watched):
            change = lsp.FileEvent(path.as_uri(), lsp.FileChangeType.Changed)
            self.client.workspace_did_change_watched_files(lsp.DidChangeWatchedFilesParams([change]))

    def write(self, uri, text):
        self.version += 1
        if uri in self.texts:
            name = lsp.VersionedTextDocumentIdentifier(version=self.version, uri=uri)
            change = lsp.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(lsp.DidChangeTextDocumentParams(name, [change]))
        else:
            item = lsp.TextDocumentItem(uri, "sff", self.version, text)
            self.client.text_document_did_open(lsp.DidOpenTextDocumentParams(item))
        self.texts[uri], self.published[uri] = text, asyncio.Queue()

    async def faults(self, uri):
        return await self.published[uri].get()

    def at(self, uri, before):
        """The place right after the first `before`."""
        lines = self.texts[uri][: self.texts[uri].index(before) + len(before)].split("\n")
        position = lsp.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        return {"text_document": lsp.TextDocumentIdentifier(uri), "position": position}

    async def definition(self, uri, before):
        return await self.client.text_document_definition_async(lsp.DefinitionParams(**self.at(uri, before)))

    async def format(self, uri):
        params = lsp.DocumentFormattingParams(lsp.TextDocumentIdentifier(uri), lsp.FormattingOptions(2, True))
        return await self.client.text_document_formatting_async(params)


def edit(scenario):
    async def run():
        editor = Editor()
        await editor.client.start_io(sys.executable, "-m", "sff", "lsp", "--stdio")
        watching = lsp.DidChangeWatchedFilesClientCapabilities(dynamic_registration=True)
        workspace = lsp.WorkspaceClientCapabilities(did_change_watched_files=watching)
        await editor.client.initialize_async(lsp.InitializeParams(lsp.ClientCapabilities(workspace=workspace)))
        editor.client.initialized(lsp.InitializedParams())
        try:
            await asyncio.wait_for(scenario(editor), 120)
        finally:
            await editor.client.shutdown_async(None)
            editor.client.exit(None)
            await editor.client.stop()

    asyncio.run(run())


def text_in(text, place):
    line = text.split("\n")[place.start.line].encode("utf-16-le")
    return line[2 * place.start.character : 2 * place.end.character].decode("utf-16-le")


def test_diagnostics_follow_unsaved_text_across_files(tmp_path):
    folder = tmp_path / "pièces détachées"
    folder.mkdir()
    (folder / "shop.sff").write_text(SHOP)
    job, shop = (folder / "job.sff").as_uri(), (folder / "shop.sff").as_uri()

    async def scenario(editor):
        # An emoji is two units of UTF-16, and a decomposed accent is two characters that sff reads as one.
        text = JOB.replace("shape = cylinder(bore", 'let a = "\U0001f600e\u0301"; shape = cylinder(boer')
        editor.write(job, text)
        (fault,) = await editor.faults(job)
        assert (fault.code, text_in(text, fault.range)) == ("E0101", "boer")
        assert "did you mean `bore`?" in fault.message

        editor.write(job, JOB)
        assert not await editor.faults(job)

        editor.write(shop, SHOP.replace("0.5 in", "0.5 inn"))
        (own,), (imported,) = await editor.faults(shop), await editor.faults(job)
        assert (own.code, own.range.start.line, imported.code) == ("E0104", 2, "E0104")
        assert imported.related_information[0].location == lsp.Location(shop, own.range)

        editor.client.text_document_did_close(lsp.DidCloseTextDocumentParams(lsp.TextDocumentIdentifier(shop)))
        assert not await editor.faults(shop) and not await editor.faults(job)

        editor.write("untitled:1", "sff 1\nlet a = 1 +\n")
        assert [each.code for each in await editor.faults("untitled:1")] == ["E0002"]

    edit(scenario)
    assert not (folder / "job.sff").exists()


def test_an_import_that_changes_on_the_disk_is_checked_again(tmp_path):
    shop, job = tmp_path / "shop.sff", (tmp_path / "job.sff").as_uri()
    shop.write_text(SHOP)

    async def scenario(editor):
        editor.write(job, JOB)
        assert not await editor.faults(job)
        editor.save_elsewhere(shop, SHOP.replace("let bore", "let boar"))
        assert ["bore" in each.message for each in await editor.faults(job)] == [True]

    edit(scenario)


def test_completion_hover_definition_and_formatting(tmp_path):
    (tmp_path / "shop.sff").write_text(SHOP)
    job, shop = (tmp_path / "job.sff").as_uri(), (tmp_path / "shop.sff").as_uri()

    async def scenario(editor):
        editor.write(job, JOB)
        hover = await editor.client.text_document_hover_async(lsp.HoverParams(**editor.at(job, "(bo")))
        assert "12.7 mm" in hover.contents.value and "The bearing's outer ring." in hover.contents.value

        found = await editor.definition(job, "(bo")
        assert (found.uri, found.range.start.line, text_in(SHOP, found.range)) == (shop, 2, "bore")
        assert (await editor.definition(job, '"sho')).uri == shop
        found = await editor.definition(job, "z_wa")
        library = Path(pytest.importorskip("pygls.uris").to_fs_path(found.uri))
        assert (library.name, text_in(library.read_text(), found.range)) == ("laser.sff", "z_wait")
        editor.write(found.uri, library.read_text())
        assert not await editor.faults(found.uri)

        editor.write(job, JOB.replace("z_wait = 6 s\n}", "swe"))
        items = await editor.client.text_document_completion_async(lsp.CompletionParams(**editor.at(job, "swe")))
        (change,) = [each.text_edit for each in items if each.label == "sweep_period"]
        assert (text_in(editor.texts[job], change.range), change.new_text) == ("swe", "sweep_period = ")
        assert await editor.format(job) is None

        editor.write(job, JOB.replace(" = ", "=").replace("  ", "\t"))
        (change,) = await editor.format(job)
        assert (change.new_text, change.range) == (JOB, lsp.Range(lsp.Position(0, 0), lsp.Position(9, 0)))

    edit(scenario)


def test_without_the_extra_the_error_says_what_to_install():
    script = "import sys; sys.modules['pygls'] = None; sys.argv[1:] = ['lsp']; import sff.cli; sff.cli.main()"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, input="")
    assert (result.returncode, result.stdout) == (1, "")
    assert 'pip install ".[lsp]"' in result.stderr and "Traceback" not in result.stderr
