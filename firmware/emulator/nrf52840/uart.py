"""UART, the one without EasyDMA."""

from collections import deque

from ..chip import SerialLine
from ..cpu import require
from .peripheral import Peripheral, Ppi

RXDRDY, TXDRDY, ENABLE, TX_PIN, RX_PIN, BAUDRATE = 0x108, 0x11C, 0x500, 0x50C, 0x514, 0x524
BAUDS = {0x01D7_E000: 115_200, 0x075F_7000: 460_800, 0x1000_0000: 1_000_000}
FIFO_LEN = 6


class Uart(Peripheral):
    def __init__(self, ppi: Ppi, line: SerialLine) -> None:
        super().__init__(ppi, 0x4000_2000)
        self.line, self.is_sending = line, False
        self.fifo: deque[int] = deque()
        self.task(0x00, lambda: line.open(self._baud(RX_PIN), self._arrive))
        self.task(0x08, self._start_sending)
        self.event(RXDRDY)
        self.event(TXDRDY)
        self.cell(ENABLE, 0, 4)
        self.cell(BAUDRATE, 0x0400_0000, 0xFFFF_FFFF)
        for pin in (TX_PIN, RX_PIN):
            self.cell(
                pin, 0xFFFF_FFFF, 0x3F, lambda: require(not self[ENABLE], "PSEL while enabled")
            )
        self.cpu.register(self.base + 0x518, self._take)
        self.cpu.register(self.base + 0x51C, write=self._send)

    def _baud(self, pin: int) -> int:
        require(self[ENABLE] and self[pin] < 48, "the UART starts without being enabled and wired")
        require(self[BAUDRATE] in BAUDS, "BAUDRATE is not one that is modelled")
        return BAUDS[self[BAUDRATE]]

    def _start_sending(self) -> None:
        self.is_sending = bool(self._baud(TX_PIN))

    def _arrive(self, byte: int) -> None:
        if len(self.fifo) < FIFO_LEN:
            self.fifo.append(byte)
        if len(self.fifo) == 1:
            self.fire(RXDRDY)

    def _take(self) -> int:
        require(self.fifo, "RXD is read twice")
        byte = self.fifo.popleft()
        if self.fifo:
            self.fire(RXDRDY)
        return byte

    def _send(self, byte: int) -> None:
        require(self.is_sending and self not in self.cpu.agenda, "TXD is written too soon")

        def sent() -> None:
            self.line.sent.append(byte)
            self.fire(TXDRDY)

        self.cpu.after(self, 10e6 / self._baud(TX_PIN), sent)
