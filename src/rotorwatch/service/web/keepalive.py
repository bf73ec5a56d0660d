"""Telling a websocket that has gone silent from one whose answer to a ping waits behind its own frames."""

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol


class PatientWebSocket(WebSocketsSansIOProtocol):
    """Uvicorn's websocket, which is closed for a late pong only if nothing else has moved on it either.

    A pong travels in line with the frames, so a sender that is held back cannot deliver one in time.
    """

    _heard = False
    _waiting = 0
    """The messages that had been read and not yet taken, when the present wait began."""

    def data_received(self, data: bytes) -> None:
        self._heard = True
        super().data_received(data)

    def send_keepalive_ping(self) -> None:
        self._begin_wait()
        super().send_keepalive_ping()

    def keepalive_timeout(self) -> None:
        moved = self._heard or self.queue.qsize() != self._waiting
        # A client that does not read its answers stops our reading too, but that delay is its own.
        held_back = self.read_paused and self.writable.is_set()
        if self.ping_timeout and (moved or held_back):
            self._begin_wait()
            self.pong_timer = self.loop.call_later(self.ping_timeout, self.keepalive_timeout)
        else:
            super().keepalive_timeout()

    def _begin_wait(self) -> None:
        self._heard, self._waiting = False, self.queue.qsize()
