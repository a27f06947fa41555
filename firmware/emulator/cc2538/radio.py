"""The RF core: its state machine, its two FIFOs, and the immediate strobes."""

from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

from ..air import BYTE, LOCK_TIME, Antenna, Frame
from ..chip import Wiring
from ..cpu import Cpu, Fault, require
from .timer import MacTimer

XREG, SFR = 0x4008_8600, 0x4008_8800
FRMFILT0, FRMCTRL0, FREQCTRL, TXPOWER = XREG, XREG + 0x24, XREG + 0x3C, XREG + 0x40
FIFOPCTRL, FSMCTRL, CCACTRL0, RFIRQM = XREG + 0x50, XREG + 0x54, XREG + 0x58, XREG + 0x8C
# The registers that the user's guide says must be changed from their reset values, with both.
TUNING = {
    XREG + 0xC8: (0x11, 0x15),
    XREG + 0x1E8: (0x0F, 0x09),
    XREG + 0xB8: (0x2B, 0x01),
    0x400D_6004: (0x13, 0x0B),
}
POWERS = dict(
    zip(
        bytes.fromhex("ffedd5c5b6b0a1918872625842 00"),
        (7, 5, 3, 1, 0, -1, -3, -5, -7, -9, -11, -13, -15, -24),
        strict=True,
    )
)
SFD, FIFOP, RXPKTDONE = (0, 1 << 1), (0, 1 << 2), (0, 1 << 6)
TXACKDONE, TXDONE = (1, 1 << 0), (1, 1 << 1)
CALIBRATION = 192
RSSI_OFFSET = 73
FIFO_LEN = 128


class State(Enum):
    IDLE = auto()
    RX = auto()
    OVERFLOW = auto()
    TX = auto()
    ACK = auto()


class Radio:
    def __init__(
        self, cpu: Cpu, antenna: Antenna, timer: MacTimer, wiring: Wiring, interrupt: int
    ) -> None:
        self.cpu, self.antenna, self.timer, self.wiring = cpu, antenna, timer, wiring
        self.interrupt, self.flags = interrupt, [0, 0]
        self.state, self.channel, self.since, self.searches_from = State.IDLE, 0, 0.0, 0.0
        self.frame: Frame | None = None
        self.sfd, self.fifop, self.ack = False, False, 0
        self.rx_fifo: deque[tuple[int, bool]] = deque()
        self.tx_fifo = bytearray()
        self.strobes: dict[int, Callable[[], None]] = {
            0xE3: self._receive,
            0xE6: partial(self._order_ack, 0x02),
            0xE7: partial(self._order_ack, 0x12),
            0xE9: self._transmit,
            0xED: self._flush_rx,
            0xEE: self._flush_tx,
            0xEF: self._off,
        }
        antenna.on_delimiter = self._delimiter
        self._add_registers()

    def _add_registers(self) -> None:
        cpu = self.cpu
        cpu.cell(FRMFILT0, 0x0D, 0x0F)
        cpu.cell(FRMCTRL0, 0x40, 0x5C)
        cpu.cell(FREQCTRL, 0x0B, 0x7F)
        cpu.cell(TXPOWER, 0xF5, 0xFF)
        cpu.cell(FIFOPCTRL, 0x40, 0x7F, self._update_fifop)
        cpu.cell(FSMCTRL, 1, 1)
        cpu.cell(CCACTRL0, 0xE0, 0xFF)
        for address, (reset, _) in TUNING.items():
            cpu.cell(address, reset, 0xFF)
        for index, offset in enumerate((0x34, 0x30)):
            cpu.cell(RFIRQM + 4 * index, 0, 0xFF)
            cpu.register(
                SFR + offset, partial(self.flags.__getitem__, index), partial(self._clear, index)
            )
        cpu.register(XREG + 0x4C, self._status)
        cpu.register(XREG + 0x60, lambda: self._rssi() & 0xFF)
        cpu.register(XREG + 0x64, self._is_rssi_valid)
        cpu.register(XREG + 0x6C, lambda: len(self.rx_fifo))
        cpu.register(XREG + 0x9C, self._noise)
        cpu.register(SFR + 0x28, self._pop, self._push)
        cpu.register(SFR + 0x38, write=self._strobe)

    def _strobe(self, code: int) -> None:
        if code not in self.strobes:
            raise Fault(f"the strobe {code:#x} is not modelled")
        self.strobes[code]()

    def _clear(self, index: int, kept: int) -> None:
        self.flags[index] &= kept

    def _raise(self, flag: tuple[int, int]) -> None:
        index, bit = flag
        if bit & ~self.flags[index] & self.cpu.values[RFIRQM + 4 * index]:
            self.cpu.interrupt(self.interrupt)
        self.flags[index] |= bit

    def _is_rssi_valid(self) -> bool:
        return self.state == State.RX and self.cpu.time >= self.since + 128

    def _rssi(self) -> int:
        if not self._is_rssi_valid():
            return -128
        since = self.since if self.cpu.values[FRMCTRL0] & 0x10 else self.cpu.time - 128
        return self.antenna.energy(self.channel, since) + RSSI_OFFSET

    def _noise(self) -> int:
        return self.wiring.noise.getrandbits(2) if self._is_rssi_valid() else 0

    def _status(self) -> int:
        threshold = (self.cpu.values[CCACTRL0] ^ 0x80) - 0x80
        is_clear = self._is_rssi_valid() and self._rssi() < threshold - 2 and not self.frame
        has_data = bool(self.rx_fifo) and self.state != State.OVERFLOW
        is_sending = self.state in (State.TX, State.ACK)
        bits = has_data << 7 | self.fifop << 6 | self.sfd << 5 | is_clear << 4
        return bits | is_sending << 1 | (self.state == State.RX)

    def _update_fifop(self) -> None:
        is_high = len(self.rx_fifo) > self.cpu.values[FIFOPCTRL] or self.state == State.OVERFLOW
        is_high = is_high or any(is_last for _, is_last in self.rx_fifo)
        if is_high and not self.fifop:
            self._raise(FIFOP)
        self.fifop = is_high

    def _pop(self) -> int:
        require(self.rx_fifo, "the RX FIFO underflows")
        byte, _ = self.rx_fifo.popleft()
        self._update_fifop()
        return byte

    def _push(self, byte: int) -> None:
        require(self.state != State.TX, "the TX FIFO is written while it is sent")
        require(len(self.tx_fifo) < FIFO_LEN and byte <= 0xFF, "the TX FIFO overflows")
        self.tx_fifo.append(byte)

    def _flush_rx(self) -> None:
        self.rx_fifo.clear()
        if self.state in (State.RX, State.OVERFLOW):
            self._receive()
        self._update_fifop()

    def _flush_tx(self) -> None:
        require(self.state != State.TX, "the TX FIFO is flushed while it is sent")
        self.tx_fifo.clear()

    def _stop(self) -> None:
        require(self.state not in (State.TX, State.ACK), "a transmission is cut off")
        self.cpu.cancel(self)
        self.frame, self.sfd, self.ack, self.antenna.kept_since = None, False, 0, None

    def _off(self) -> None:
        require(self.state != State.IDLE, "STROBEERR: the radio is off already")
        self._stop()
        self.state = State.IDLE
        self.antenna.power(False)

    def _calibrate(self, state: State) -> None:
        self._stop()
        for address, (_, wanted) in TUNING.items():
            require(self.cpu.values[address] == wanted, f"{address:#x} has not been tuned")
        require(self.cpu.values[FREQCTRL] in range(11, 87, 5), "FREQCTRL is on no channel")
        self.state, self.channel = state, 11 + (self.cpu.values[FREQCTRL] - 11) // 5
        self.since = self.searches_from = self.cpu.time + CALIBRATION
        self.antenna.power(True)

    def _receive(self) -> None:
        self._calibrate(State.RX)
        if self.cpu.values[FRMCTRL0] & 0x10:
            self.antenna.kept_since = self.since

    def _transmit(self) -> None:
        is_whole = self.tx_fifo and 2 <= self.tx_fifo[0] == len(self.tx_fifo) + 1 <= 127
        require(is_whole, "the TX FIFO does not hold one whole frame")
        self._send(State.TX, bytes(self.tx_fifo[1:]))

    def _send(self, state: State, payload: bytes) -> None:
        self._calibrate(state)
        require(self.cpu.values[FRMCTRL0] & 0x40, "frames without AUTOCRC are not modelled")
        require(self.cpu.values[TXPOWER] in POWERS, "TXPOWER is not a recommended setting")
        frame = self.antenna.send(
            self.since, self.channel, POWERS[self.cpu.values[TXPOWER]], payload
        )

        def delimiter() -> None:
            self._set_sfd()
            self.cpu.at(self, frame.end, done)

        def done() -> None:
            self._raise(TXDONE if state == State.TX else TXACKDONE)
            # SET_RXENMASK_ON_TX is set at reset, so the receiver comes on.
            self.state = State.RX
            self._receive()

        self.cpu.at(self, frame.instant, delimiter)

    def _set_sfd(self) -> None:
        self.sfd = True
        self.timer.latch()
        self._raise(SFD)

    def _order_ack(self, control: int) -> None:
        """Outside a reception this sets STROBEERR, and does nothing else."""
        if self.frame:
            self.ack = control
            self.cpu.mark("order")

    def _delimiter(self, frame: Frame) -> None:
        searches = self.state == State.RX and self.cpu.values[FRMCTRL0] & 0x0C == 0
        is_ready = searches and not self.frame and self.searches_from <= frame.instant - LOCK_TIME
        if is_ready and frame.channel == self.channel:
            require(not self.cpu.values[FRMFILT0] & 1, "frame filtering is not modelled")
            self.frame = frame
            self._set_sfd()
            self.cpu.after(self, BYTE, partial(self._byte, frame, 0))

    def _byte(self, frame: Frame, index: int) -> None:
        is_last = index == len(frame.data)
        is_intact = is_last and self.antenna.is_intact(frame)
        correlation = min(110, max(50, 50 + 2 * (frame.dbm + 97)))
        status = bytes([(frame.dbm + RSSI_OFFSET) & 0xFF, is_intact << 7 | correlation])
        if len(self.rx_fifo) == FIFO_LEN:
            self._stop()
            self.state = State.OVERFLOW
            return self._update_fifop()
        self.rx_fifo.append(((bytes([len(frame.data)]) + frame.data[:-2] + status)[index], is_last))
        self._update_fifop()
        if not is_last:
            return self.cpu.after(self, BYTE, partial(self._byte, frame, index + 1))
        self._raise(RXPKTDONE)
        self.cpu.mark("received")
        if self.ack and is_intact:
            return self._send(State.ACK, bytes([self.ack, 0, frame.data[2]]))
        self._stop()
        self.searches_from = self.cpu.time + (192 if self.cpu.values[FSMCTRL] else 0)
