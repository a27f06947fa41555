"""TIMER, with four registers to capture and compare."""

import math
from functools import partial

from ..cpu import require
from .peripheral import Peripheral, Ppi

BITMODE, PRESCALER, CC, COMPARE = 0x508, 0x510, 0x540, 0x140


class Timer(Peripheral):
    def __init__(self, ppi: Ppi, base: int) -> None:
        super().__init__(ppi, base)
        self.origin: float | None = None
        self.task(0x00, self._start)
        self.task(0x04, self._require_stopped)
        self.task(0x0C, self._require_stopped)
        self.cell(BITMODE, 0, 3, self._require_stopped)
        self.cell(PRESCALER, 4, 15, self._require_stopped)
        for index in range(4):
            self.task(0x40 + 4 * index, partial(self._capture, index))
            self.event(COMPARE + 4 * index)
            self.cell(CC + 4 * index, 0, 0xFFFF_FFFF, partial(self._arm, index))

    def _require_stopped(self) -> None:
        require(self.origin is None, "a running timer is reconfigured, stopped or cleared")

    def _start(self) -> None:
        self.origin = self.cpu.time
        self.rate = 16 / (1 << self[PRESCALER]) * (1 + self.cpu.drift)
        self.wrap = 1 << (16, 8, 24, 32)[self[BITMODE]]
        self.cpu.report(f"origin {self.origin:.2f}")

    def _count(self) -> int:
        elapsed = 0 if self.origin is None else self.cpu.time - self.origin
        return math.floor(elapsed * self.rate + 1e-4) if elapsed else 0

    def _capture(self, index: int) -> None:
        require(self.origin is not None, "a timer that is stopped is read")
        self.cpu.values[self.base + CC + 4 * index] = self._count() % self.wrap
        self.cpu.cancel((self, index))

    def _arm(self, index: int) -> None:
        """The event comes when the counter steps to the value, so not if it is there already."""
        if self.origin is None:
            return
        count = self._count()
        count += (self[CC + 4 * index] - count - 1) % self.wrap + 1

        def match() -> None:
            self._arm(index)
            self.fire(COMPARE + 4 * index)

        self.cpu.at((self, index), self.origin + count / self.rate, match)
