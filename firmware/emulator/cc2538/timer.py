"""The MAC timer: 16 bits at 32 MHz, and a 24-bit count of its overflows."""

import math
from functools import partial

from ..cpu import Cpu, require

MTCTRL, MTIRQM, MTIRQF, MTMSEL = (0x4008_8800 + offset for offset in (0x04, 0x08, 0x0C, 0x10))
# Each byte's register: whether it is of the overflow counter, and its place.
BYTES = {0x14: (0, 0), 0x18: (0, 8), 0x24: (1, 0), 0x20: (1, 8), 0x1C: (1, 16)}
COUNT, CAPTURE, PERIOD, COMPARE = range(4)
# The flags of the first compare register of each counter.
FLAGS = (1 << 1, 1 << 4)


class MacTimer:
    def __init__(self, cpu: Cpu, interrupt: int) -> None:
        self.cpu, self.interrupt, self.flags = cpu, interrupt, 0
        self.origin: float | None = None
        self.held = [[0, 0] for _ in range(4)]
        self.buffered = [0, 0]
        cpu.cell(MTCTRL, 2, 0xB, self._control)
        cpu.cell(MTIRQM, 0, sum(FLAGS), self._arm)
        cpu.cell(MTMSEL, 0, 0x33)
        cpu.register(MTIRQF, lambda: self.flags, self._clear)
        for offset, place in BYTES.items():
            cpu.register(
                0x4008_8800 + offset, partial(self._read, *place), partial(self._write, *place)
            )

    def _control(self) -> None:
        require(self.cpu.values[MTCTRL] == 9, "only an immediate start with one latch is modelled")
        self.origin, self.rate = self.cpu.time, 32 * (1 + self.cpu.drift)
        self.periods = (self.held[PERIOD][0] or 1 << 16, self.held[PERIOD][1] or 1 << 24)
        self.cpu.report(f"origin {self.origin:.2f}")

    def _ticks(self) -> int:
        return math.floor((self.cpu.time - (self.origin or 0)) * self.rate + 1e-3)

    def latch(self, register: int = CAPTURE) -> None:
        if self.origin is not None:
            overflows, ticks = divmod(self._ticks(), self.periods[0])
            self.held[register] = [ticks, overflows % self.periods[1]]

    def _read(self, counter: int, shift: int) -> int:
        selected = self.cpu.values[MTMSEL] >> 4 * counter & 3
        if (selected, counter, shift) == (COUNT, 0, 0):
            self.latch(COUNT)
        return self.held[selected][counter] >> shift & 0xFF

    def _write(self, counter: int, shift: int, byte: int) -> None:
        selected = self.cpu.values[MTMSEL] >> 4 * counter & 3
        require(byte <= 0xFF, "the timer's registers have eight bits")
        require(selected == COMPARE or (selected, self.origin) == (PERIOD, None), "not modelled")
        self.buffered[counter] = self.buffered[counter] & ~(0xFF << shift) | byte << shift
        # The value takes effect with its highest byte.
        if shift == (8, 16)[counter]:
            self.held[selected][counter] = self.buffered[counter]
            self._arm()

    def _clear(self, kept: int) -> None:
        self.flags &= kept

    def _arm(self) -> None:
        """A flag that is masked is not raised here, which only a driver that polled would see."""
        if self.origin is None:
            return
        ticks, (period, wrap) = self._ticks(), self.periods
        for counter, (unit, span) in enumerate([(1, period), (period, period * wrap)]):
            self.cpu.cancel((self, counter))
            target = self.held[COMPARE][counter] * unit
            if self.cpu.values[MTIRQM] & FLAGS[counter] and target < span:
                due = ticks + (target - ticks - 1) % span + 1
                self.cpu.at(
                    (self, counter), self.origin + due / self.rate, partial(self._match, counter)
                )

    def _match(self, counter: int) -> None:
        if not self.flags & FLAGS[counter]:
            self.cpu.interrupt(self.interrupt)
        self.flags |= FLAGS[counter]
        self._arm()
