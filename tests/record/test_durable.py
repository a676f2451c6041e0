"""Mounts on which a folder cannot be synced."""

import errno
import os
import stat

import pytest

import trialseal
from experiments import drawn_here


def fail_on_folders(monkeypatch, code):
    sync = os.fsync

    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP])
def test_a_mount_that_has_no_sync_for_folders_can_hold_a_store(tmp_path, monkeypatch, no_pdf, code):
    fail_on_folders(monkeypatch, code)
    trial = drawn_here(tmp_path, units=20)
    assert trial.verify(receipt=trial.seal().receipt).ok


def test_a_real_fault_of_the_disk_still_stops_the_run(tmp_path, monkeypatch):
    fail_on_folders(monkeypatch, errno.EIO)
    with pytest.raises(trialseal.TrialsealError, match=os.strerror(errno.EIO)):
        drawn_here(tmp_path, units=20).assign()
