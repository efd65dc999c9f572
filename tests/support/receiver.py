"""A real dump1090 on loopback, and the ADS-B frames of made-up aircraft for it to decode."""

import math
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from typing import NamedTuple

import pytest

from cdstream.airspace.ground import Ellipsoid
from tools.fixtures.kafka_broker import free_port

PROGRAM = "dump1090-mutability"
MODE_S_POLYNOMIAL = 0x1FFF409


class Aircraft(NamedTuple):
    """Level, and on a steady track from where it is at first."""

    address: int
    callsign: str
    lat: float
    lon: float
    altitude_ft: int
    speed_kt: int
    track_deg: int

    def frames(self, flown_s, is_odd):
        lon, lat = Ellipsoid.step((self.lon, self.lat), self.track_deg, self.speed_kt * flown_s / 3600)
        messages = self._identity(), self._velocity(), self._position(lat, lon, is_odd)
        return b"".join(_frame(self.address, message) for message in messages)

    def _identity(self):
        return _bits((4, 5), (3, 3), *((ord(letter) % 64, 6) for letter in self.callsign.ljust(8)))

    def _velocity(self):
        east, north = (
            round(self.speed_kt * part(math.radians(self.track_deg))) for part in (math.sin, math.cos)
        )
        over_ground = (east < 0, 1), (abs(east) + 1, 10), (north < 0, 1), (abs(north) + 1, 10)
        return _bits((19, 5), (1, 3), (0, 5), *over_ground, (1, 1), (0, 1), (1, 9), (0, 10))

    def _position(self, lat, lon, is_odd):
        """In compact position reporting: the share of a zone of latitude, and of one of longitude."""
        steps = (self.altitude_ft + 1000) // 25
        zones = math.floor(
            2 * math.pi / math.acos(1 - (1 - math.cos(math.pi / 30)) / math.cos(math.radians(lat)) ** 2)
        )
        shares = lat * (60 - is_odd) / 360, lon * (zones - is_odd) / 360
        altitude = (steps >> 4, 7), (1, 1), (steps % 16, 4)
        place = ((round(share * 2**17) % 2**17, 17) for share in shares)
        return _bits((11, 5), (0, 3), *altitude, (0, 1), (is_odd, 1), *place)


def _bits(*fields):
    whole = 0
    for value, width in fields:
        whole = whole << width | value
    return whole


def _frame(address, message):
    """An extended squitter with its checksum, as a line of dump1090's raw input."""
    rest = data = _bits((17, 5), (5, 3), (address, 24), (message, 56), (0, 24))
    while rest.bit_length() > 24:
        rest ^= MODE_S_POLYNOMIAL << rest.bit_length() - 25
    return f"*{data | rest:028X};\n".encode()


class Receiver(NamedTuple):
    json: str
    sbs: str
    take_off: threading.Event
    """The aircraft are heard once this is set."""


@contextmanager
def receiver(folder, aircraft):
    if not shutil.which(PROGRAM):
        pytest.skip(f"needs {PROGRAM} on PATH (Debian: apt-get install {PROGRAM})")
    ports = {"ri": free_port(), "sbs": free_port(), "ro": 0, "bi": 0, "bo": 0}
    command = [PROGRAM, "--net-only", "--net-bind-address", "127.0.0.1", "--quiet", "--write-json", folder]
    command += [word for name, port in ports.items() for word in (f"--net-{name}-port", str(port))]
    take_off, stop = threading.Event(), threading.Event()

    def broadcast():
        take_off.wait()
        if stop.is_set():
            return
        with socket.create_connection(("127.0.0.1", ports["ri"])) as connection:
            began_s, is_odd = time.monotonic(), False
            while not stop.wait(0.25):
                is_odd = not is_odd
                connection.sendall(
                    b"".join(each.frames(time.monotonic() - began_s, is_odd) for each in aircraft)
                )

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        thread = threading.Thread(target=broadcast)
        thread.start()
        try:
            yield Receiver(str(folder / "aircraft.json"), f"sbs://127.0.0.1:{ports['sbs']}", take_off)
        finally:
            stop.set()
            take_off.set()
            thread.join()
            process.kill()
