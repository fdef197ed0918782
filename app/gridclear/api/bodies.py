"""Middleware that inflates gzip bodies and caps their size, before and after."""

import zlib

import anyio
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridclear.settings import MB, Settings

_GZIP = 16 + zlib.MAX_WBITS


class BodyLimits:
    """Acts only as a route reads its body, which is after the caller's key has been checked."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        self._buffered = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST":
            return await self._app(scope, receive, send)
        body = _Body(Headers(scope=scope), self._settings)
        held = 0

        async def limited() -> Message:
            nonlocal held
            if body.whole:
                return await receive()
            body.check_headers()
            try:
                # A caller that has gone quiet would otherwise keep its share of the allowance.
                with anyio.fail_after(self._settings.upload_silence_s):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "The rest of the body never came") from None
            if message["type"] != "http.request":
                return message
            chunk = await body.take(message.get("body", b""), last=not message.get("more_body"))
            held += len(chunk)
            self._buffered += len(chunk)
            if held > MB and self._buffered > self._settings.max_buffered_mb * MB:
                raise HTTPException(429, "Too many large uploads are under way")
            return {**message, "body": chunk}

        try:
            await self._app(scope, limited, send)
        finally:
            self._buffered -= held


class _Body:
    def __init__(self, headers: Headers, settings: Settings) -> None:
        self._settings = settings
        self._declared = headers.get("content-length", "")
        self._encoding = headers.get("content-encoding", "identity").strip().lower()
        self._inflater = zlib.decompressobj(_GZIP) if self._encoding == "gzip" else None
        self._received = self._inflated = 0
        self.whole = False

    def check_headers(self) -> None:
        if self._encoding not in ("identity", "gzip"):
            raise HTTPException(415, "Content-Encoding may only be `gzip`")
        if self._declared.isdecimal():
            self._check_received(int(self._declared))

    async def take(self, chunk: bytes, *, last: bool) -> bytes:
        self.whole = last
        self._received += len(chunk)
        self._check_received(self._received)
        if self._inflater is None:
            return chunk
        chunk = await anyio.to_thread.run_sync(self._inflate, chunk)
        if last and (not self._inflater.eof or self._inflater.unused_data):
            raise HTTPException(400, "The body is not one whole gzip stream")
        return chunk

    def _check_received(self, size: int) -> None:
        if size > (most := self._settings.max_body_mb) * MB:
            raise HTTPException(413, f"The body is over {most:g} MB; gzip may bring it under")

    def _inflate(self, chunk: bytes) -> bytes:
        assert self._inflater is not None
        most = self._settings.max_inflated_mb
        room = int(most * MB) - self._inflated
        try:
            inflated = self._inflater.decompress(chunk, room + 1)
        except zlib.error:
            raise HTTPException(400, "The body is not valid gzip") from None
        if len(inflated) > room:
            raise HTTPException(413, f"The body inflates to over {most:g} MB")
        self._inflated += len(inflated)
        return inflated
