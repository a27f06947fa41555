"""What the two chips have in common."""

import contextlib
import os
import random
import re
import tty
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from elftools.elf.elffile import ELFFile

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
        self.terminal: int | None = None
        self.on_byte: Callable[[int], None] = lambda _: None

    def open(self, baud: float, on_byte: Callable[[int], None]) -> None:
        self.byte_micros, self.on_byte = 10e6 / baud, on_byte
        self.cpu.report(f"baud {baud:.0f}")
        self.feed(b"", self.cpu.time)

    def feed(self, data: bytes, now: float) -> None:
        self.waiting.extend(data)
        if self.waiting and self.byte_micros and self not in self.cpu.agenda:
            self.cpu.at(self, now + self.byte_micros, self._arrive)

    def attach_terminal(self) -> str:
        """Leads the line to a new pseudo-terminal, and gives that one's path."""
        self.terminal, self.far_end = os.openpty()
        tty.setraw(self.far_end)
        os.set_blocking(self.terminal, False)
        return os.ttyname(self.far_end)

    def flush(self, now: float) -> None:
        if self.terminal is not None:
            with contextlib.suppress(BlockingIOError):
                self.feed(os.read(self.terminal, 4096), now)
            with contextlib.suppress(BlockingIOError):
                os.write(self.terminal, self.sent)
        elif self.sent:
            self.cpu.report(f"serial {self.sent.hex()}")
        self.sent.clear()

    def _arrive(self) -> None:
        self.on_byte(self.waiting.popleft())
        self.feed(b"", self.cpu.time)


@dataclass
class Chip:
    cpu: Cpu
    flash: Flash
    antenna: Antenna
    serial: SerialLine
    path: str = ""

    def find_function(self, pattern: str) -> int:
        with open(self.path, "rb") as file:
            table: Any = ELFFile(file).get_section_by_name(".symtab")
            (symbol,) = (it for it in table.iter_symbols() if re.search(pattern, it.name))
            return int(symbol["st_value"]) & ~1
