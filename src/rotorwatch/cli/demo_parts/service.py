"""The demo's service: `rotorwatch serve` in a child process that cannot outlive the demo."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path
from time import monotonic, sleep

from rotorwatch.cli import main
from rotorwatch.cli.terminal import complain
from rotorwatch.errors import InputError, reason_of

DEFAULT_PORT = 8000

_HOST = "127.0.0.1"
_ANNOUNCEMENT = "Serving on "

# Seconds. The first start compiles the observer, which takes minutes on a slow or busy computer.
_START_LIMIT = 600.0
# Seconds for the service to close its files, before it is killed.
_STOP_LIMIT = 5.0
# Seconds until the first reminder that we are waiting, and between the later ones.
_FIRST_REMINDER, _REMINDER = 1.0, 5.0
# Seconds between looks at the service's log, too short for a user to notice.
_POLL = 0.05
# The last characters of the log that an error quotes, which is room for a traceback.
_QUOTED_LOG = 2000
_LAST_PORT = 65535


class DemoService:
    """Starts at once, with its files in the temporary folder `scratch`. With no `port`, any will do."""

    def __init__(self, scratch: Path, port: int | None) -> None:
        self._scratch, self._log = scratch, scratch / "service.log"
        self._may_move = port is None
        port = DEFAULT_PORT if port is None else port
        if not (problem := _port_problem(port)):
            self._start(port)
        elif self._may_move:
            self._move()
        else:
            raise InputError(
                f"cannot listen on port {port}: {problem}. Choose another port, or leave out --port."
            )

    def url(self) -> str:
        """Wait until the service listens."""
        began = monotonic()
        remind = began + _FIRST_REMINDER
        while monotonic() < began + _START_LIMIT:
            for line in self._output().split("\n")[:-1]:
                if line.startswith(_ANNOUNCEMENT):
                    return line.removeprefix(_ANNOUNCEMENT).split()[0]
            # Another program can take the port while the service compiles.
            if self._process.poll() is not None and self._may_move and _port_problem(DEFAULT_PORT):
                self.close()
                self._move()
            self.check()
            if monotonic() >= remind:
                remind += _REMINDER
                complain("Waiting for the service, which compiles the observer on its first run.")
            sleep(_POLL)
        raise InputError(
            f"the service did not start in {_START_LIMIT:g} s. Run `rotorwatch serve` by itself to see why."
        )

    def check(self) -> None:
        if (status := self._process.poll()) is not None:
            raise InputError(
                f"the service ended with status {status}. Its output "
                f"was:\n{self._output()[-_QUOTED_LOG:].strip()}"
            )

    def close(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_LIMIT)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self._process.kill()
            self._process.communicate()

    def _move(self) -> None:
        complain(f"Port {DEFAULT_PORT} is taken, so the service takes a free one.")
        self._may_move = False
        self._start(0)

    def _start(self, port: int) -> None:
        with self._log.open("wb") as log:
            # -P keeps the user's files from being imported. In its own session it does not hear Ctrl-C.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, self._scratch, str(port)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _output(self) -> str:
        return self._log.read_text(errors="replace")


def _port_problem(port: int) -> str | None:
    if not 0 <= port <= _LAST_PORT:
        return f"ports run from 0 to {_LAST_PORT}"
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        return reason_of(error)
    return None


def _follow_demo(scratch: str) -> None:
    """The demo never writes to our input, which thus ends only if the demo is killed outright."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _, _folder, _port = sys.argv
    threading.Thread(target=_follow_demo, args=(_folder,), daemon=True).start()
    raise SystemExit(main(["serve", "--host", _HOST, "--port", _port, "--data-dir", f"{_folder}/data"]))
