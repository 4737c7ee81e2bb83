"""One writer at a time, also where the nodes of a cluster share a disk.

A file lock is not enough, since on GPFS, and on Lustre with `localflock`, it holds only within one node.
So the claim is a lease: a file that one process creates, and keeps rewriting while it lives. No two
machines' clocks are compared. The lock is taken too, because it shows at once whether a holder on this
node is alive.
"""

import contextlib
import itertools
import os
import platform
import sys
import threading
import time
import uuid
import warnings
from pathlib import Path

from fhnjax.errors import FhnjaxWarning, InputError

# The seconds between two renewals, and the seconds without a renewal after which the holder counts as dead.
_RENEWAL, _EXPIRY = 2.0, 30.0
_LONGEST_RECORD = 1024


class Claim:
    """A lease, held from construction until `release`. `file` records it, and `shown` names the store."""

    def __init__(self, file: Path, shown: Path) -> None:
        self._file, self._shown = file, shown
        self._descriptor = self._create()
        holder = f"another writer, process {os.getpid()} on {platform.node()}"
        self._record = f"{holder}\n{_node()}\n{uuid.uuid4().hex}\n".encode()
        self._renewals, self._released = itertools.count(), threading.Event()
        self._renew()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)
        self._renewer.start()

    @property
    def is_held(self) -> bool:
        """A job that was suspended for long may have lost its claim. Ask before each change."""
        try:
            record = _read(self._file)
        except OSError:  # On Windows and its shares, the lock also keeps readers out.
            return True
        # A full disk leaves the record empty.
        return record is not None and self._record.startswith(record[: len(self._record)])

    def require_held(self) -> None:
        if not self.is_held:
            raise OSError(
                f"Another writer took {self._shown} over while this one was suspended, or {self._file.name} "
                "was removed"
            )

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        if self.is_held:
            with contextlib.suppress(OSError):
                self._file.unlink()
        with contextlib.suppress(OSError):  # NFS fails here if another node has removed the file.
            os.close(self._descriptor)

    def _keep_renewing(self) -> None:
        while not self._released.wait(_RENEWAL):
            self._renew()

    def _renew(self) -> None:
        with contextlib.suppress(OSError):  # A full disk is reported where it matters.
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            os.write(self._descriptor, self._record + b"%d\n" % next(self._renewals))
            os.fsync(self._descriptor)  # Otherwise other nodes might not see it.

    def _create(self) -> int:
        """A descriptor of the new file. Exclusive creation is atomic across nodes."""
        if sys.platform == "win32":
            # On Windows an open file cannot be removed, and O_TEMPORARY removes this one when it is closed.
            try:
                self._file.unlink(missing_ok=True)
                return os.open(self._file, os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TEMPORARY | os.O_BINARY)
            except (PermissionError, FileExistsError):
                raise self._refusal() from None
        while True:
            try:
                descriptor = os.open(self._file, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            except FileExistsError:
                if (record := self._remove_if_dead(None)) is not None:
                    self._await_expiry(record)
                    self._remove_if_dead(record)
                continue
            try:
                self._lock(descriptor)
            except InputError:
                os.close(descriptor)
                raise
            return descriptor

    def _remove_if_dead(self, expired: bytes | None) -> bytes | None:
        """Remove the file if its holder died on this node, or if its record still equals `expired`.

        Returns the record if the holder may be alive, and otherwise None.
        """
        with (
            contextlib.suppress(FileNotFoundError),
            open(os.open(self._file, os.O_RDWR | os.O_NOFOLLOW), "r+b") as file,
        ):
            is_locked, record = self._lock(file.fileno()), file.read(_LONGEST_RECORD)
            if record != expired and not (is_locked and _node().encode() in record.splitlines()):
                return record
            # Another process may have replaced the file just as it was opened here.
            if os.path.samestat(os.fstat(file.fileno()), self._file.stat()):
                self._file.unlink()
        return None

    def _lock(self, descriptor: int) -> bool:
        """False where the file system has no locks."""
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._refusal() from None
        except OSError:
            return False
        return True

    def _await_expiry(self, record: bytes) -> None:
        """Return once the claim has expired or is released. Refuse if it is renewed."""
        warnings.warn(
            f"{self._shown} was claimed by {_holder(record)}. Waiting up to {_EXPIRY:g} s to see whether "
            "that is still running.",
            FhnjaxWarning,
            stacklevel=2,
        )
        deadline = time.monotonic() + _EXPIRY
        while time.monotonic() < deadline:
            time.sleep(_RENEWAL / 4)
            if (now := _read(self._file)) is None:
                return
            if now != record:
                raise self._refusal()

    def _refusal(self) -> InputError:
        record = None
        with contextlib.suppress(OSError):
            record = _read(self._file)
        return InputError(
            f"{self._shown} is being written by {_holder(record)}. Wait for that to end, or choose another "
            "name."
        )


def _read(file: Path) -> bytes | None:
    """The claim's record. The file is opened anew each time, so that NFS bypasses its cache."""
    try:
        with file.open("rb") as opened:
            return opened.read(_LONGEST_RECORD)
    except FileNotFoundError:
        return None


def _holder(record: bytes | None) -> str:
    return (record or b"").partition(b"\n")[0].decode(errors="replace") or "another process"


def _node() -> str:
    """This machine's name. Containers on different machines may share a host name, but not a boot ID."""
    boot = ""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return f"node {platform.node()} {boot}"
