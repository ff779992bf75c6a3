"""A journal that is read while it is written."""

import contextlib
from pathlib import Path

from netdeepc_ros.agent.records import Event
from netdeepc_ros.results.journal import JournalReader, journal_line, journal_path


def test_a_line_that_is_finished_during_a_read_comes_whole_at_the_next(monkeypatch):
    path, line = journal_path(Path(), "a"), journal_line(1.0, Event("info", "started")).encode()
    path.parent.mkdir(parents=True)
    path.write_bytes(line + line)

    class Growing(list):
        def seek(self, position):
            assert position == 0

    reader = JournalReader(Path(), "a")
    with monkeypatch.context() as patch:
        pieces = Growing([line, line[:20], line[20:]])
        patch.setattr(Path, "open", lambda *_: contextlib.nullcontext(pieces))
        assert len(reader.read()) == 1
    assert [record.text for _, record in reader.read()] == ["started"]
