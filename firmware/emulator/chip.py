"""What the two chips have in common."""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from .air import Antenna
from .cpu import Cpu
from .flash import Flash


@dataclass
class Wiring:
    """What differs from one board to the next."""

    address: int
    crystal_works: bool
    noise: random.Random


class SerialLine:
    """The wire between a UART and the host, which always takes the UART's speed."""

    def __init__(self, cpu: Cpu) -> None:
        self.cpu = cpu
        self.waiting: deque[int] = deque()
        self.sent = bytearray()
        self.byte_micros = 0.0
        self.on_byte: Callable[[int], None] = lambda _: None

    def open(self, baud: float, on_byte: Callable[[int], None]) -> None:
        self.byte_micros, self.on_byte = 10e6 / baud, on_byte
        self.cpu.report(f"baud {baud:.0f}")
        self.feed(b"", self.cpu.time)

    def feed(self, data: bytes, now: float) -> None:
        self.waiting.extend(data)
        if self.waiting and self.byte_micros and self not in self.cpu.agenda:
            self.cpu.at(self, now + self.byte_micros, self._arrive)

    def _arrive(self) -> None:
        self.on_byte(self.waiting.popleft())
        self.feed(b"", self.cpu.time)


@dataclass
class Chip:
    cpu: Cpu
    flash: Flash
    antenna: Antenna
    serial: SerialLine
