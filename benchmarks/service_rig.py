"""Real service processes on a throwaway database, for the service's benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridclear.store.embedded import EmbeddedPostgres


class Rig:
    def __init__(self, folder: Path, postgres: EmbeddedPostgres, settings: dict[str, str]) -> None:
        self.postgres = postgres
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        self.log = folder / "service.log"
        ours = settings | {"database_url": postgres.url(), "port": str(port)}
        self._environment = os.environ | {f"GRIDCLEAR_{k.upper()}": v for k, v in ours.items()}
        self._started: list[subprocess.Popen[bytes]] = []

    def start(self, *arguments: str) -> subprocess.Popen[bytes]:
        command = [str(Path(sys.executable).with_name("gridclear")), *arguments]
        with self.log.open("a") as log:
            process = subprocess.Popen(
                command, env=self._environment, stdout=log, stderr=log, start_new_session=True
            )
        self._started.append(process)
        return process

    def stop(self) -> None:
        for process in self._started:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()


@contextmanager
def rig(**settings: str) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as name, EmbeddedPostgres(Path(name)).running() as postgres:
        running = Rig(Path(name), postgres, settings)
        try:
            yield running
        finally:
            running.stop()
