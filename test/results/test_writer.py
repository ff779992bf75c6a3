"""A node's records reach its files without the node waiting for the disk."""

import threading
from pathlib import Path

import numpy as np
import pytest
from harness import until

from netdeepc_ros.agent.records import Event, Sample, Truth
from netdeepc_ros.results.journal import Journal, JournalReader, log_path
from netdeepc_ros.results.writer import JournalWriter

FOLDER = Path("out")


def test_a_stalled_disk_holds_up_no_save_and_loses_nothing():
    journal, disk = Journal(FOLDER, "a", ["a.x0"], 1.0), threading.Event()
    write = journal.save
    journal.save = lambda entries: (disk.wait(30), write(entries))
    writer = JournalWriter(journal)
    for step in range(100):
        writer.save([Sample(step, np.ones(1)), Truth(step, 0, np.ones(1), np.ones(1), 0.0)])
    assert not log_path(FOLDER, "a").exists()
    disk.set()
    writer.close()
    assert [record.step for _, record in JournalReader(FOLDER, "a").read()] == list(range(100))
    assert len(log_path(FOLDER, "a").read_text().splitlines()) == 101


def test_records_are_written_before_the_end():
    writer = JournalWriter(Journal(FOLDER, "a", [], 1.0))
    writer.save([Truth(7, 0, np.ones(1), np.ones(1), 0.0)])
    assert until(JournalReader(FOLDER, "a").read)[0][1].step == 7
    writer.close()


def test_a_failure_to_write_is_raised():
    writer = JournalWriter(Journal(FOLDER, "a", ["a.x0"], 1.0))
    log_path(FOLDER, "a").mkdir()
    with pytest.raises(OSError):
        writer.save([Sample(0, np.ones(1)), Event("info", "after")])
        writer.close()
