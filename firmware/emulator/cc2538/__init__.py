"""The CC2538, with its system control, its ROM and its boot."""

import struct
from collections.abc import Callable

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

from ..air import Antenna, Frame
from ..chip import Chip, SerialLine, Wiring
from ..cpu import Cpu, require
from ..flash import Flash
from .aes import Aes
from .radio import Radio
from .timer import MacTimer
from .uart import Uart

FLASH, FLASH_LEN, PAGE_LEN = 0x20_0000, 512 * 1024, 2048
CLOCK_CTRL, CLOCK_STA, I_MAP = 0x400D_2000, 0x400D_2004, 0x400D_2098
RCGCUART, RCGCSEC, RCGCRFC = 0x400D_2028, 0x400D_2048, 0x400D_20A8
RC_OSCILLATOR = 1 << 16
FCTL = 0x400D_3008
# In the alternate map.
RF_INTERRUPT, MAC_TIMER_INTERRUPT = 26, 33
CRYSTAL_TIME = 300
WRITE_TIME = 20
ERASE_TIME = 20_000


def add_system_control(cpu: Cpu, wiring: Wiring) -> None:
    values = cpu.values

    def switch() -> None:
        if wiring.crystal_works:
            cpu.after(
                CLOCK_STA, CRYSTAL_TIME, lambda: values.update({CLOCK_STA: values[CLOCK_CTRL]})
            )

    def gate(register: int, bit: int, name: str, runs_asleep: bool) -> None:
        require(values[register] >> bit & 1, f"{name} is accessed while its clock is gated")
        require(not runs_asleep or values[register + 4] >> bit & 1, f"{name} would stop in sleep")

    def guard_radio() -> None:
        gate(RCGCRFC, 0, "the RF core", True)
        require(
            values[CLOCK_STA] & (RC_OSCILLATOR | 7) == 0, "the RF core needs the 32 MHz crystal"
        )
        require(values[I_MAP], "only the alternate interrupt map is modelled")

    values[CLOCK_STA] = 0x0103_0101
    cpu.cell(CLOCK_CTRL, values[CLOCK_STA], 0x0323_0707, switch)
    cpu.register(CLOCK_STA, lambda: values[CLOCK_STA])
    cpu.cell(I_MAP, 0, 1)
    cpu.cell(FCTL, 4, 0x0C)
    for register, mask in ((RCGCUART, 3), (RCGCSEC, 3), (RCGCRFC, 1)):
        cpu.cell(register, 0, mask)
        cpu.cell(register + 4, 0, mask)
    cpu.guards[0x4008_8000] = guard_radio
    cpu.guards[0x4008_B000] = lambda: gate(RCGCSEC, 1, "AES", False)
    cpu.guards[0x4000_C000] = lambda: gate(RCGCUART, 0, "UART0", True)


def add_rom(cpu: Cpu, flash: Flash) -> None:
    """The table at 0x48, with PageErase and ProgramFlash as its fourth and fifth entries."""
    erase, program = 0x100, 0x104

    def call(_core: object, routine: int, _size: int, _data: object) -> None:
        first, second, third = (cpu.core.reg_read(arm.UC_ARM_REG_R0 + it) for it in range(3))
        require(cpu.core.reg_read(arm.UC_ARM_REG_PRIMASK), "a handler might run from busy flash")
        if routine == erase:
            for page in range(first, first + second, PAGE_LEN):
                flash.erase(page, ERASE_TIME)
        else:
            for index, (word,) in enumerate(struct.iter_unpack("<I", cpu.dma_read(first, third))):
                flash.program(second + 4 * index, word)
        cpu.core.reg_write(arm.UC_ARM_REG_R0, 0)

    flash.write_micros = WRITE_TIME
    cpu.core.mem_map(0, 0x400, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
    cpu.core.mem_write(0x48 + 12, struct.pack("<II", erase | 1, program | 1))
    cpu.core.mem_write(erase, b"\x70\x47" * 4)
    cpu.core.hook_add(unicorn.UC_HOOK_CODE, call, begin=erase, end=program)


def add_gpio(cpu: Cpu) -> None:
    """Pin 0 of port C, whose data register takes a mask of pins from the address."""
    base = 0x400D_B000
    cpu.cell(base + 0x400, 0, 0xFF)
    cpu.cell(base + 4, 0, 1, lambda: cpu.report(f"pins {cpu.values[base + 4]}"))


def build(
    elf: ELFFile, wiring: Wiring, report: Callable[[str], None], send: Callable[[Frame, int], None]
) -> Chip:
    cpu = Cpu(arm.UC_CPU_ARM_CORTEX_M3, 32 * 1024, report)
    flash = Flash(cpu, FLASH, FLASH_LEN, PAGE_LEN, elf)
    chip = Chip(cpu, flash, Antenna(cpu, send), SerialLine(cpu))
    add_system_control(cpu, wiring)
    add_rom(cpu, flash)
    add_gpio(cpu)
    Radio(cpu, chip.antenna, MacTimer(cpu, MAC_TIMER_INTERRUPT), wiring, RF_INTERRUPT)
    Aes(cpu)
    Uart(cpu, chip.serial, lambda: 32_000_000 >> (cpu.values[CLOCK_STA] & 7))
    # The factory's address, in the information page.
    cpu.register(0x28_0028, lambda: wiring.address & 0xFFFF_FFFF)
    cpu.register(0x28_002C, lambda: wiring.address >> 32)
    _, validity, vectors, locks = struct.unpack("<III32s", flash.read(FLASH + FLASH_LEN - 44, 44))
    require(validity == 0, "the configuration area does not mark the image as valid")
    require(locks == b"\xff" * 32, "the configuration area locks a page or the debug port")
    cpu.boot(vectors)
    return chip
