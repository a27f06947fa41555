"""UART0, with its FIFOs on and their triggers at half, as at reset."""

from collections import deque
from collections.abc import Callable

from ..chip import SerialLine
from ..cpu import Cpu, require

UART = 0x4000_C000
FR, IBRD, FBRD, LCRH, CTL, IM, ICR = (
    UART + it for it in (0x18, 0x24, 0x28, 0x2C, 0x30, 0x38, 0x44)
)
RX, TX, RX_TIMEOUT = 1 << 4, 1 << 5, 1 << 6
INTERRUPT = 5
FIFO_LEN, TRIGGER = 16, 8
PA1_SEL, PA1_OVER, UARTRXD_UART0, AFSEL = 0x400D_4004, 0x400D_4084, 0x400D_4100, 0x400D_9420


class Uart:
    def __init__(self, cpu: Cpu, line: SerialLine, clock_hertz: Callable[[], int]) -> None:
        self.cpu, self.line, self.clock_hertz = cpu, line, clock_hertz
        self.raised, self.divisor = 0, 0.0
        self.received: deque[int] = deque()
        self.unsent: deque[int] = deque()
        cpu.register(UART, self._take, self._send)
        cpu.register(FR, lambda: (not self.received) << 4 | (len(self.unsent) == FIFO_LEN) << 5)
        cpu.register(ICR, write=self._clear)
        cpu.cell(IBRD, 0, 0xFFFF)
        cpu.cell(FBRD, 0, 0x3F)
        cpu.cell(LCRH, 0, 0xFF, self._latch)
        cpu.cell(CTL, 0x300, 0x301, self._enable)
        cpu.cell(IM, 0, RX | TX | RX_TIMEOUT, lambda: self._raise(0))
        for address, reset, mask in (
            (PA1_SEL, 0, 31),
            (PA1_OVER, 4, 15),
            (UARTRXD_UART0, 0, 31),
            (AFSEL, 0, 0xFF),
        ):
            cpu.cell(address, reset, mask)
        cpu.levels[INTERRUPT] = lambda: bool(self.raised & cpu.values[IM])

    def _latch(self) -> None:
        """The divisor takes effect only with a write to LCRH."""
        require(not self.cpu.values[CTL] & 1, "the UART is reconfigured while enabled")
        self.divisor = self.cpu.values[IBRD] + self.cpu.values[FBRD] / 64

    def _enable(self) -> None:
        values = self.cpu.values
        require(values[CTL] == 0x301 and values[LCRH] == 0x70, "only 8N1 with FIFOs is modelled")
        pins = (values[AFSEL] & 3, values[PA1_SEL], values[PA1_OVER], values[UARTRXD_UART0])
        require(pins == (3, 0, 8, 0) and self.divisor, "the UART lacks its pins or its divisor")
        self.line.open(self.clock_hertz() / 16 / self.divisor, self._arrive)

    def _raise(self, bits: int) -> None:
        self.raised |= bits
        if self.raised & self.cpu.values[IM]:
            self.cpu.interrupt(INTERRUPT)

    def _clear(self, bits: int) -> None:
        self.raised &= ~bits

    def _arrive(self, byte: int) -> None:
        if len(self.received) < FIFO_LEN:
            self.received.append(byte)
        if len(self.received) == TRIGGER:
            self._raise(RX)
        timeout = 3.2 * self.line.byte_micros
        self.cpu.after("timeout", timeout, lambda: self._raise(RX_TIMEOUT if self.received else 0))

    def _take(self) -> int:
        require(self.received, "the receive FIFO is empty")
        if len(self.received) <= TRIGGER:
            self._clear(RX)
        return self.received.popleft()

    def _send(self, byte: int) -> None:
        require(self.line.byte_micros and len(self.unsent) < FIFO_LEN, "the UART is off or full")
        self.unsent.append(byte)
        if len(self.unsent) == 1:
            self.cpu.after(self, self.line.byte_micros, self._sent)

    def _sent(self) -> None:
        self.line.sent.append(self.unsent.popleft())
        # The interrupt comes from passing the level, and not from being under it.
        if len(self.unsent) == TRIGGER:
            self._raise(TX)
        if self.unsent:
            self.cpu.after(self, self.line.byte_micros, self._sent)
