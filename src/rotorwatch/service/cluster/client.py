"""nats-py's client, changed so that it never gives up and never waits on a server that has gone silent."""

from nats import errors
from nats.aio.client import Client

from rotorwatch.service.tasks import cancel


class PersistentClient(Client):
    """Keeps its subscriptions through every kind of lost connection, until it is closed."""

    async def _process_err(self, err_msg: str) -> None:
        # nats-py closes for good on most errors from the server, as when a password is changed for a moment.
        error = errors.Error(err_msg.strip("'"))
        await self._error_cb(error)
        if "permissions violation" not in err_msg.lower():
            await self._process_op_err(error)

    async def _attempt_reconnect(self) -> None:
        self._abort()
        await super()._attempt_reconnect()

    async def close_at_once(self) -> None:
        """Close without sending what is left. `close` alone may leave the attempts to reconnect running."""
        if self._reconnection_task:
            await cancel([self._reconnection_task])
        self._abort()
        await self.close()

    def _abort(self) -> None:
        """Drop the connection with all that is unsent.

        An orderly close waits for ever on a paused server. And a write that was given up as failed must not
        be sent on the next connection, which may come hours later.
        """
        self._pending, self._pending_data_size = [], 0
        if writer := getattr(self._transport, "_io_writer", None):
            writer.transport.abort()
