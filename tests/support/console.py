"""The service that the console's tests drive, and what they feed it."""

import threading
import time
from contextlib import ExitStack, contextmanager

from support.frames import FRAMES, steady
from support.ports import free_port
from support.server import ask, serving, stream

TOKEN, READ_TOKEN = "full-token-of-the-test", "read-token-of-the-test"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
MARKUP = '<img src=x onerror="window.hit=1">#?%&amp;'


class Guarded:
    """A service with tokens, which can be stopped and started again on the same port."""

    def __init__(self, folder):
        self._folder, self._port, self._stack = folder, free_port(), ExitStack()

    def start(self):
        tokens = {"ROTORWATCH_TOKEN": TOKEN, "ROTORWATCH_READ_TOKEN": READ_TOKEN}
        self.server = server = self._stack.enter_context(serving(self._folder, self._port, tokens))
        connect = server.connect
        server.http.headers.update(BEARER)
        server.connect = lambda path: connect(path, additional_headers=BEARER)

    def stop(self):
        self._stack.close()


@contextmanager
def feeding(server, *names):
    done = threading.Event()

    def feed():
        with server.connect("/v1/frames") as socket:
            while not done.wait(0.05):
                ask(socket, {"frames": [steady(time.time(), name) for name in names]})

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def play_example(server, name):
    """15 s on a clock that starts at zero, with a fault at 3 s."""
    server.put(name)
    return stream(server, [frame | {"machine": name} for frame in FRAMES])


def plotted(browser, script, plot=".canvas"):
    return browser.run(
        f"const plot = document.querySelector(arguments[0]); return plot?.layout && {script}", plot
    )


def shown_range(browser):
    return plotted(browser, "plot.layout.xaxis.range")
