"""The frames on the air, and what a chip's antenna makes of them."""

import binascii
from collections.abc import Callable
from dataclasses import dataclass

from .cpu import Cpu

BYTE = 32
PREAMBLE = 5 * BYTE
NOISE_DBM = -100
NEIGHBOUR_DBM = -60
# A receiver needs the last three of the five bytes before the PHY header.
LOCK_TIME = 3 * BYTE


def checksum(data: bytes) -> bytes:
    """The ITU-T CRC-16, taken and sent with the lowest bit first."""
    crc = binascii.crc_hqx(bytes(int(f"{byte:08b}"[::-1], 2) for byte in data), 0)
    return int(f"{crc:016b}"[::-1], 2).to_bytes(2, "little")


@dataclass(frozen=True, eq=False)
class Frame:
    """`start` is the first bit of the preamble, and `data` ends in the checksum."""

    start: float
    channel: int
    dbm: int
    data: bytes

    @property
    def instant(self) -> float:
        return self.start + PREAMBLE

    @property
    def end(self) -> float:
        return self.instant + BYTE * (1 + len(self.data))


class Antenna:
    """Calls `on_delimiter` at the instant of each frame that reaches it."""

    def __init__(self, cpu: Cpu, announce: Callable[[Frame, int], None]) -> None:
        self.cpu, self.announce = cpu, announce
        self.on_delimiter: Callable[[Frame], None] = lambda _: None
        self.frames: list[Frame] = []
        self.kept_since: float | None = None
        self.on_since: float | None = None
        self.on_time = 0.0

    def hear(self, frame: Frame) -> None:
        oldest = (self.cpu.time if self.kept_since is None else self.kept_since) - 10_000
        self.frames = [known for known in self.frames if known.end > oldest] + [frame]
        self.cpu.at(frame, frame.instant, lambda: self.on_delimiter(frame))

    def send(self, start: float, channel: int, dbm: int, payload: bytes) -> Frame:
        frame = Frame(start, channel, NEIGHBOUR_DBM + dbm, payload + checksum(payload))
        self.announce(frame, dbm)
        return frame

    def power(self, is_on: bool) -> None:
        if self.on_since is not None:
            self.on_time += self.cpu.time - self.on_since
        self.on_since = self.cpu.time if is_on else None

    def _during(self, channel: int, start: float, end: float) -> list[Frame]:
        return [
            it for it in self.frames if it.channel == channel and it.start < end > start < it.end
        ]

    def energy(self, channel: int, since: float) -> int:
        frames = self._during(channel, since, self.cpu.time)
        return max((frame.dbm for frame in frames), default=NOISE_DBM)

    def is_intact(self, frame: Frame) -> bool:
        is_alone = self._during(frame.channel, frame.start, frame.end) == [frame]
        return is_alone and checksum(frame.data[:-2]) == frame.data[-2:]
