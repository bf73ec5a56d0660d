"""A PMU on loopback that the test steers: it answers commands, and sends data when told to."""

import socket
import threading
import time
from contextlib import suppress

from rotorwatch.pmu.c37118.frames import Command, Kind
from support.c37118 import cfg, data_frames, openpdc_cfg3


def until(condition, seconds=20):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, "it did not happen in time"
        time.sleep(0.02)
    return found


class Device:
    """`cfg3` is what a request for CFG-3 gets: an answer, one in openPDC's form, silence or a hang-up."""

    def __init__(self, configuration, udp=False, cfg3="answer", host="127.0.0.1", port=0):
        self.configuration, self.cfg3, self.udp = configuration, cfg3, udp
        self.commands, self.on, self.sent, self.peer = [], False, 0, None
        self.socket = socket.socket(type=socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, not udp)
        self.socket.bind((host, port))
        self.port = self.socket.getsockname()[1]
        if not udp:
            self.socket.listen()
        self._thread = threading.Thread(target=self._datagrams if udp else self._connections, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self.hang_up()
        self.socket.close()

    def hang_up(self):
        self.on = False
        with suppress(OSError, AttributeError):
            self.peer.shutdown(socket.SHUT_RDWR)

    def frames(self, phasors, stat=0):
        frames = data_frames(self.configuration, phasors, self.sent, stat)
        self.sent += len(frames)
        return frames

    def play(self, phasors, stat=0):
        until(lambda: self.on)
        self.send(*self.frames(phasors, stat))

    def send(self, *frames):
        for frame in frames:
            self.socket.sendto(frame, self.peer) if self.udp else self.peer.sendall(frame)

    def _connections(self):
        with suppress(OSError):
            while True:
                self.peer, _ = self.socket.accept()
                with self.peer, suppress(OSError):
                    while frame := self.peer.recv(18, socket.MSG_WAITALL):
                        self._obey(frame)
                self.on = False

    def _datagrams(self):
        with suppress(OSError):
            while (received := self.socket.recvfrom(100))[0]:
                frame, self.peer = received
                self._obey(frame)

    def _obey(self, frame):
        if int.from_bytes(frame[4:6]) != self.configuration.id_code:
            return
        command = Command(frame[15])
        self.commands.append(command)
        if command in (Command.ON, Command.OFF):
            self.on = command == Command.ON
        elif command == Command.CFG2 or self.cfg3 == "answer":
            self.send(cfg(self.configuration, Kind.CFG2 if command == Command.CFG2 else Kind.CFG3))
        elif self.cfg3 == "openpdc":
            self.send(*openpdc_cfg3(self.configuration, 60))
        elif self.cfg3 == "hang-up":
            self.hang_up()
