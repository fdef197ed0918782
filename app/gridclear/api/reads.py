"""Middleware for GET and HEAD: it answers HEAD, and stops the work of callers that leave."""

import anyio
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridclear.store.errors import AbandonedError
from gridclear.store.interruption import Interruption

_ABANDONED = 499  # nginx's status for this. Only the log and the metrics ever see it.
_AGAIN_S = 0.05


class Reads:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") not in ("GET", "HEAD"):
            return await self._app(scope, receive, send)
        await _Read(scope, receive, send).answer(self._app)


class _Read:
    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._scope, self._from_caller, self._to_caller = scope, receive, send
        self._method = scope["method"]
        self._interruption, self._work = Interruption(), anyio.CancelScope()
        self._was_asked = self._has_begun = self._has_ended = False

    async def answer(self, app: ASGIApp) -> None:
        self._scope["method"], failure = "GET", None
        async with anyio.create_task_group() as watching:
            watching.start_soon(self._watch)
            try:
                # Cancelling ends a wait for a turn. A thread that has begun is waited for.
                with self._work, self._interruption.applied():
                    await app(self._scope, self._receive, self._send)
            except AbandonedError:
                pass
            except Exception as error:
                failure = error  # raised here, the task group would wrap it
            watching.cancel()
        self._scope["method"] = self._method
        if failure is not None:
            raise failure
        if not self._has_begun:
            await self._to_caller(
                {"type": "http.response.start", "status": _ABANDONED, "headers": []}
            )

    async def _watch(self) -> None:
        while (await self._from_caller())["type"] != "http.disconnect":
            pass
        # The server also reports a disconnection once the answer is whole.
        while not self._has_ended:
            self._work.cancel()
            await anyio.to_thread.run_sync(
                self._interruption.interrupt, limiter=anyio.CapacityLimiter(1)
            )
            await anyio.sleep(_AGAIN_S)

    async def _receive(self) -> Message:
        """`_watch` has the real messages. No route reads the body of a GET."""
        if self._was_asked:
            await anyio.sleep_forever()
        self._was_asked = True
        return {"type": "http.request", "body": b""}

    async def _send(self, message: Message) -> None:
        if self._has_ended:
            return
        self._scope["method"], self._has_begun = self._method, True
        if self._method == "HEAD":
            self._has_ended = True
            await self._to_caller(message)
            await self._to_caller({"type": "http.response.body"})
            self._work.cancel()  # a stream of events would go on until its clearing ended
        else:
            self._has_ended = message["type"] == "http.response.body" and not message.get(
                "more_body"
            )
            await self._to_caller(message)
