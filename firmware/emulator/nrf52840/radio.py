"""RADIO, in its IEEE 802.15.4 mode."""

from collections.abc import Callable
from enum import IntEnum

from ..air import BYTE, LOCK_TIME, PREAMBLE, Antenna, Frame
from ..cpu import require
from .peripheral import Peripheral, Ppi

READY, ADDRESS, END, DISABLED, FRAMESTART = 0x100, 0x104, 0x10C, 0x110, 0x138
EDEND, CCAIDLE, CCABUSY, PHYEND = 0x13C, 0x144, 0x148, 0x16C
SHORTS, PACKETPTR, FREQUENCY, TXPOWER, MODE = 0x200, 0x504, 0x508, 0x50C, 0x510
PCNF0, PCNF1, CRCCNF, CRCPOLY, CRCINIT = 0x514, 0x518, 0x534, 0x538, 0x53C
MODECNF0, SFD, EDCNT, CCACTRL, POWER = 0x650, 0x660, 0x664, 0x66C, 0xFFC
READY_START, END_DISABLE, ADDRESS_RSSISTART, READY_EDSTART, PHYEND_DISABLE = (
    1 << bit for bit in (0, 1, 4, 15, 20)
)
# Each register's value at reset, and the bits that it has.
SETTINGS = {
    SHORTS: (0, READY_START | END_DISABLE | ADDRESS_RSSISTART | READY_EDSTART | PHYEND_DISABLE),
    PACKETPTR: (0, 0xFFFF_FFFF),
    FREQUENCY: (2, 0x7F),
    TXPOWER: (0, 0xFF),
    MODE: (0, 0xF),
    PCNF0: (0, 0x67DF_010F),
    PCNF1: (0, 0x0307_FFFF),
    CRCCNF: (0, 0x303),
    CRCPOLY: (0, 0xFF_FFFF),
    CRCINIT: (0, 0xFF_FFFF),
    MODECNF0: (0x200, 0x301),
    SFD: (0xA7, 0xFF),
    EDCNT: (0, 0x1F_FFFF),
    CCACTRL: (0x052D_0000, 0xFFFF_FF07),
}
# What the product specification prescribes for this mode.
FRAME_FORMAT = {
    MODE: 15,
    PCNF0: 0x0600_0008,
    CRCCNF: 0x202,
    CRCPOLY: 0x11021,
    CRCINIT: 0,
    SFD: 0xA7,
}
POWERS = (8, 7, 6, 5, 4, 3, 2, 0, -4, -8, -12, -16, -20, -40)
ED_RSSIOFFS = -92
# From Nordic's own driver: the receiver tells of the air this much later.
RX_LATENCY = 23
TX_DISABLE_TIME = 21


class State(IntEnum):
    DISABLED = 0
    RXRU = 1
    RXIDLE = 2
    RX = 3
    TXRU = 9
    TXIDLE = 10
    TX = 11
    TXDISABLE = 12


class Radio(Peripheral):
    def __init__(self, ppi: Ppi, antenna: Antenna, has_crystal: Callable[[], bool]) -> None:
        super().__init__(ppi, 0x4000_1000)
        self.antenna, self.has_crystal = antenna, has_crystal
        self.state, self.channel, self.packet, self.since = State.DISABLED, 0, 0, 0.0
        self.frame: Frame | None = None
        self.crc_ok, self.rssi, self.energy = False, 127, 0
        antenna.on_delimiter = self._delimiter
        for event in (READY, ADDRESS, END, DISABLED, FRAMESTART, EDEND, CCAIDLE, CCABUSY, PHYEND):
            self.event(event)
        self.task(0x00, lambda: self._enable(State.TXRU))
        self.task(0x04, lambda: self._enable(State.RXRU))
        self.task(0x08, self._start)
        self.task(0x10, self._disable)
        self.task(0x24, self._detect_energy)
        self.task(0x2C, self._assess)
        self.cpu.register(self.base + 0x400, lambda: self.crc_ok)
        self.cpu.register(self.base + 0x548, lambda: self.rssi)
        self.cpu.register(self.base + 0x550, lambda: self.state)
        self.cpu.register(self.base + 0x668, lambda: self.energy)
        self.cell(POWER, 1, 1, self._reset)
        self._reset()

    def _reset(self) -> None:
        self.wanted = 0
        for offset, (reset, mask) in SETTINGS.items():
            self.cell(offset, reset, mask)

    def _enable(self, state: State) -> None:
        require(self[POWER] and self.has_crystal(), "the radio is enabled without its crystal")
        require(self.state == State.DISABLED, f"the radio is enabled in state {self.state.name}")
        for offset, value in FRAME_FORMAT.items():
            require(self[offset] == value, f"RADIO's {offset:#x} is not set for 802.15.4")
        require(self[PCNF1] == 127, "PCNF1 does not fit 802.15.4's frames")
        require(self[FREQUENCY] in range(5, 81, 5), "FREQUENCY is on no channel")
        self.state, self.channel = state, 10 + self[FREQUENCY] // 5
        self.antenna.power(True)
        ramp = 40 if self[MODECNF0] & 1 else 130
        self.cpu.after(self, ramp, self._ready)
        if state == State.TXRU:
            # The other chips need notice, so the frame is read now and checked again at START.
            require(self[SHORTS] & READY_START, "a transmitter that idles is not modelled")
            dbm = (self[TXPOWER] ^ 0x80) - 0x80
            require(dbm in POWERS, f"TXPOWER has no {dbm} dBm")
            self.frame = self.antenna.send(self.cpu.time + ramp, self.channel, dbm, self._payload())

    def _payload(self) -> bytes:
        length = self.cpu.dma_read(self[PACKETPTR], 1)[0]
        require(2 <= length <= 127, f"a frame of {length} bytes")
        return self.cpu.dma_read(self[PACKETPTR] + 1, length - 2)

    def _ready(self) -> None:
        self.state = State(self.state + 1)
        self.fire(READY)
        if self[SHORTS] & READY_START:
            self._start()
        if self[SHORTS] & READY_EDSTART:
            self._detect_energy()

    def _start(self) -> None:
        require(self.state in (State.RXIDLE, State.TXIDLE), f"START in state {self.state.name}")
        self.state, self.packet, self.since = State(self.state + 1), self[PACKETPTR], self.cpu.time
        if self.frame:
            self.cpu.after(self, PREAMBLE + BYTE, self._frame_start)

    def _delimiter(self, frame: Frame) -> None:
        is_listening = self.state == State.RX and self.since <= frame.instant - LOCK_TIME
        if is_listening and not self.frame and frame.channel == self.channel:
            self.frame = frame
            self.cpu.after(self, BYTE + RX_LATENCY, self._frame_start)

    def _frame_start(self) -> None:
        assert self.frame
        self.fire(ADDRESS)
        self.fire(FRAMESTART)
        if self.state == State.RX:
            self.rssi = -self.frame.dbm if self[SHORTS] & ADDRESS_RSSISTART else self.rssi
            # The buffer is overwritten from now on.
            self.cpu.dma_write(self.packet, bytes([len(self.frame.data)]) + bytes(self.frame.data))
        self.cpu.after(self, BYTE * len(self.frame.data), self._end)

    def _end(self) -> None:
        assert self.frame
        frame, self.frame = self.frame, None
        if self.state == State.RX:
            self.crc_ok = self.antenna.is_intact(frame)
            quality = min(63, max(0, frame.dbm - ED_RSSIOFFS))
            self.cpu.dma_write(self.packet + max(1, len(frame.data) - 1), bytes([quality]))
            self.cpu.mark("received")
        else:
            require(self._payload() == frame.data[:-2], "a frame changed while it was sent")
        self.state = State(self.state - 1)
        self.fire(END)
        self.fire(PHYEND)
        if self[SHORTS] & (END_DISABLE | PHYEND_DISABLE):
            self._disable()

    def _disable(self) -> None:
        require(self.state not in (State.TXRU, State.TX), "a transmission is cut off")
        if self.state == State.TXIDLE:
            self.state = State.TXDISABLE
            self.cpu.after(self, TX_DISABLE_TIME, self._disabled)
        elif self.state != State.TXDISABLE:
            self.cpu.cancel(self, "assess")
            self._disabled()

    def _disabled(self) -> None:
        self.state, self.frame, self.antenna.kept_since = State.DISABLED, None, None
        self.antenna.power(False)
        self.fire(DISABLED)

    def _level(self, since: float) -> int:
        return max(0, self.antenna.energy(self.channel, since) - ED_RSSIOFFS)

    def _detect_energy(self) -> None:
        require(self.state == State.RXIDLE, f"EDSTART in state {self.state.name}")
        since = self.antenna.kept_since = self.cpu.time

        def end() -> None:
            self.energy = self._level(since)
            self.fire(EDEND)

        self.cpu.after("assess", 128 * (self[EDCNT] + 1), end)

    def _assess(self) -> None:
        require(self.state in (State.RXIDLE, State.RX), f"CCASTART in state {self.state.name}")
        require(self[CCACTRL] & 7 == 0, "only the energy mode of CCA is modelled")
        since, threshold = self.cpu.time, self[CCACTRL] >> 8 & 0xFF
        self.cpu.after(
            "assess",
            128,
            lambda: self.fire(CCABUSY if self._level(since) >= threshold else CCAIDLE),
        )
