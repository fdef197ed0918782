"""A link to the test's database that can be cut, with no restart at either end."""

import socket
import threading
from contextlib import contextmanager, suppress

from psycopg.conninfo import conninfo_to_dict, make_conninfo


class Cable:
    def __init__(self, url):
        self._far_end = f"{conninfo_to_dict(url)['host']}/.s.PGSQL.5432"
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = make_conninfo(url, host="127.0.0.1", port=self._listener.getsockname()[1])
        self._open, self._is_cut, self._lock = [], False, threading.Lock()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with self.cut(), self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def cut(self):
        with self._lock:
            self._is_cut = True
            for end in self._open:
                with end, suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)
            self._open.clear()
        yield
        self._is_cut = False

    def _accept(self):
        with suppress(OSError):
            while True:
                self._join(self._listener.accept()[0])

    def _join(self, near):
        with self._lock:
            if self._is_cut:
                return near.close()
            near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            far = socket.socket(socket.AF_UNIX)
            far.connect(self._far_end)
            self._open += [near, far]
        for ends in ((near, far), (far, near)):
            threading.Thread(target=_carry, args=ends, daemon=True).start()


def _carry(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
