"""A disk that fails at a chosen write."""

import os
import stat
import sys


class Disk:
    """Fails from one write on. An audit hook sees every write, whichever code makes it, and
    cannot be removed: so only a child makes one of these."""

    def __init__(self, folder):
        self.folder, self.fault, self.left = str(folder), None, 0
        self.fsync, os.fsync = os.fsync, self._fsync
        sys.addaudithook(self._hook)

    def _hook(self, event, args):
        creates = event == "open" and args[2] & os.O_CREAT
        changes = creates or event in ("os.mkdir", "os.rename", "os.link")
        if changes and str(args[0]).startswith(self.folder):
            self._write()

    def _fsync(self, descriptor):
        self._write(descriptor if stat.S_ISREG(os.fstat(descriptor).st_mode) else None)
        self.fsync(descriptor)

    def _write(self, torn=None):
        self.left -= 1
        if self.fault and self.left < 0:
            if torn is not None:
                os.ftruncate(torn, os.fstat(torn).st_size // 2)
            self.fault()

    def run(self, command, trial, fault, after):
        self.fault, self.left = fault, after
        try:
            command(trial)
        finally:
            self.fault = None
