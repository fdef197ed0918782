"""A private PostgreSQL server in a folder, for when no outside one is named.

Any number of commands may use the folder at once. The first in starts the server, or adopts one
that a killed run left behind; each restarts it if it dies; the last out stops it.
"""

import fcntl
import hashlib
import logging
import os
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psutil

from gridclear.errors import GridclearError, InputError
from gridclear.logs import tell
from gridclear.store.programs import account, as_the_server, programs

log = logging.getLogger(__name__)

_START_ATTEMPTS = 10
_NO_CODEC = (
    "the PostgreSQL in use here reads only dumps that are compressed with gzip, or not at all."
    " Put a full PostgreSQL 18 on PATH, or dump again with `pg_dump -Fc --compress=gzip`"
)
_CONFIGURATION = """
listen_addresses = ''
max_connections = 300
shared_buffers = 256MB
max_wal_size = 2GB
jit = off
# A failed statement and its details may quote offers.
log_min_error_statement = panic
log_error_verbosity = terse
log_checkpoints = off
"""


class EmbeddedPostgres:
    def __init__(self, folder: Path, *, temporary: bool = False) -> None:
        """A temporary one is made without a word, and never waits for the disk."""
        self._folder, self._temporary = folder.expanduser().resolve(), temporary
        self._data = self._folder / "postgres"
        # A socket's path must be short, so it cannot live in the folder.
        self._sockets = (
            Path("/tmp") / f"gridclear-{hashlib.sha256(bytes(self._folder)).hexdigest()[:16]}"
        )
        self._account = account()

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://gridclear@/{database}?host={quote(str(self._sockets))}&port=5432"

    def exists(self) -> bool:
        return os.path.isdir(self._data)  # noqa: PTH112 (`Path.is_dir` raises in a closed folder)

    @contextmanager
    def running(self) -> Iterator["EmbeddedPostgres"]:
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            users = (self._folder / "users.lock").open("w")
        except OSError as error:
            message = f"cannot be the database's folder: {error.strerror}"
            raise InputError.at(str(self._folder), message) from None
        leaving = threading.Event()
        watchdog = threading.Thread(target=self._watch, args=(leaving,), daemon=True)
        with users:
            fcntl.flock(users, fcntl.LOCK_SH)
            try:
                self._ensure_started()
                watchdog.start()
                yield self
            finally:
                leaving.set()
                if watchdog.is_alive():
                    watchdog.join()
                with suppress(BlockingIOError):  # someone else is still using it
                    fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    self._stop()

    def postmaster(self) -> psutil.Process | None:
        """The live server. After a crash or a reboot, the pid on file may be anyone's."""
        try:
            process = psutil.Process(int((self._data / "postmaster.pid").read_text().split()[0]))
            if process.status() == psutil.STATUS_ZOMBIE:
                return None
            return process if str(self._sockets) in process.cmdline() else None
        except (OSError, ValueError, IndexError, psutil.Error):
            return None

    def load_dump(self, path: Path) -> None:
        """One in `pg_dump`'s custom format, into the empty database of the running server."""
        flags = ("--no-owner", "--no-privileges", "--no-tablespaces", "--single-transaction")
        program = str(programs() / "pg_restore")
        command = [program, *flags, "-d", self.url(), str(path.absolute())]
        run = subprocess.run(command, capture_output=True, env={"LC_ALL": "C"})
        if run.returncode:
            said = run.stderr.decode(errors="replace")
            cause = _NO_CODEC if "does not support compression" in said else said.partition("\n")[0]
            raise InputError.at(str(path), f"cannot be restored: {cause}")

    def _watch(self, leaving: threading.Event) -> None:
        while not leaving.wait(1):
            if self.postmaster() is None:
                log.error("The embedded database has stopped; starting it again")
                try:
                    self._ensure_started()
                except (GridclearError, OSError) as error:
                    log.error("%s", error)

    def _ensure_started(self) -> None:
        with (self._folder / "start.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not self._data.exists():
                self._create()
            # A killed server's sessions take a moment to notice, and block a new one until then.
            for attempts_left in reversed(range(_START_ATTEMPTS)):
                try:
                    return None if self.postmaster() else self._start()
                except GridclearError:
                    if not attempts_left:
                        raise
                    time.sleep(0.5)

    def _create(self) -> None:
        """Made under another name, so that a kill part-way leaves nothing half-built in place."""
        if not self._temporary:
            tell(f"Making a new database in {self._folder}")
        for abandoned in self._folder.glob("unfinished-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        fresh = Path(tempfile.mkdtemp(prefix="unfinished-", dir=self._folder))
        self._make_private(fresh)
        flags = ["--username=gridclear", "--auth=trust", "-EUTF8", "--locale=C"]
        if self._temporary:
            flags += ["--no-sync", "--set=fsync=off"]
        self._run("initdb", fresh, *flags)
        with (fresh / "postgresql.conf").open("a") as configuration:
            configuration.write(_CONFIGURATION)
        fresh.rename(self._data)

    def _start(self) -> None:
        self._make_private(self._sockets)
        (self._data / "postmaster.pid").unlink(missing_ok=True)
        (self._sockets / ".s.PGSQL.5432.lock").unlink(missing_ok=True)
        self._run("pg_ctl", self._data, "start", "--timeout=600", "-o", f"-k {self._sockets}")

    def _stop(self) -> None:
        if self.postmaster():
            self._run("pg_ctl", self._data, "stop", "--mode=fast", "--timeout=600")
        shutil.rmtree(self._sockets, ignore_errors=True)

    def _make_private(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        owner = self._account.pw_uid if self._account else os.geteuid()
        if folder.is_symlink() or folder.stat().st_uid not in (owner, os.geteuid()):
            raise GridclearError(f"{folder} belongs to someone else, so the database cannot use it")
        folder.chmod(0o700)
        os.chown(folder, owner, -1)

    def _run(self, program: str, data: Path, *arguments: str) -> None:
        log_file = self._folder / "postgres.log"
        handle = os.open(data, os.O_RDONLY)
        path = str(data)
        # Named by its open handle, the folder works under a parent closed to that account.
        if self._account and Path("/proc/self/fd").is_dir():
            path = f"/proc/self/fd/{handle}"
        try:
            with log_file.open("a") as output:
                status = subprocess.call(
                    [programs() / program, "-D", path, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    pass_fds=[handle],
                    start_new_session=True,
                    **as_the_server(),
                )
        finally:
            os.close(handle)
        if status:
            last_lines = "\n".join(log_file.read_text(errors="replace").splitlines()[-6:])
            raise GridclearError(f"PostgreSQL's {program} failed. {log_file} ends:\n{last_lines}")
