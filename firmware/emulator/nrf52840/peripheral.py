"""Tasks, events, interrupts and the PPI, which all of Nordic's peripherals share."""

from ..cpu import Action, Cpu, require

PPI = 0x4001_F000


class Ppi:
    def __init__(self, cpu: Cpu) -> None:
        self.cpu, self.enabled = cpu, 0
        self.tasks: dict[int, Action] = {}
        self.events: set[int] = set()
        for offset in range(0x510, 0x510 + 20 * 8, 4):
            cpu.cell(PPI + offset, 0, 0xFFFF_FFFF)
        cpu.register(PPI + 0x504, lambda: self.enabled, self._enable)
        cpu.register(PPI + 0x508, lambda: self.enabled, self._disable)

    def _ends(self, channel: int) -> tuple[int, int]:
        return self.cpu.values[PPI + 0x510 + 8 * channel], self.cpu.values[
            PPI + 0x514 + 8 * channel
        ]

    def _enable(self, bits: int) -> None:
        require(bits < 1 << 20, "the fixed PPI channels are not modelled")
        for event, task in (self._ends(it) for it in range(20) if bits >> it & 1):
            require(event in self.events and task in self.tasks, "a PPI channel leads nowhere")
        self.enabled |= bits
        self.cpu.mark("order")

    def _disable(self, bits: int) -> None:
        self.enabled &= ~bits

    def fire(self, fired: int) -> None:
        for event, task in [self._ends(it) for it in range(20) if self.enabled >> it & 1]:
            if event == fired:
                self.tasks[task]()


class Peripheral:
    """The event at offset 0x100 + 4n has bit n in INTEN, and the address gives the interrupt."""

    def __init__(self, ppi: Ppi, base: int) -> None:
        self.ppi, self.cpu, self.base = ppi, ppi.cpu, base
        self.raised, self.wanted, self.number = 0, 0, base >> 12 & 0x3F
        self.cpu.register(
            base + 0x304, lambda: self.wanted, lambda it: self._want(self.wanted | it)
        )
        self.cpu.register(
            base + 0x308, lambda: self.wanted, lambda it: self._want(self.wanted & ~it)
        )
        self.cpu.levels[self.number] = lambda: bool(self.raised & self.wanted)

    def __getitem__(self, offset: int) -> int:
        return self.cpu.values[self.base + offset]

    def _want(self, bits: int) -> None:
        self.wanted = bits
        if self.raised & bits:
            self.cpu.interrupt(self.number)

    def cell(self, offset: int, reset: int, mask: int, then: Action | None = None) -> None:
        self.cpu.cell(self.base + offset, reset, mask, then)

    def task(self, offset: int, action: Action) -> None:
        self.ppi.tasks[self.base + offset] = action
        self.cpu.register(self.base + offset, write=lambda value: action() if value & 1 else None)

    def event(self, offset: int) -> None:
        bit = (offset - 0x100) // 4

        def clear(value: int) -> None:
            require(value == 0, "an event register is set by software")
            self.raised &= ~(1 << bit)

        self.ppi.events.add(self.base + offset)
        self.cpu.register(self.base + offset, lambda: self.raised >> bit & 1, clear)

    def fire(self, offset: int) -> None:
        was_high = self.raised & self.wanted
        self.raised |= 1 << (offset - 0x100) // 4
        if self.raised & self.wanted and not was_high:
            self.cpu.interrupt(self.number)
        self.ppi.fire(self.base + offset)
