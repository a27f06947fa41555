"""The nRF52840, with its clock, RNG, ECB and NVMC."""

from collections.abc import Callable

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

from ..air import Antenna, Frame
from ..chip import Chip, SerialLine, Wiring
from ..cpu import Cpu, require
from ..flash import Flash
from .peripheral import Peripheral, Ppi
from .radio import Radio
from .timer import Timer
from .uart import Uart

CRYSTAL_TIME = 400
WRITE_TIME = 41
ERASE_TIME = 85_000
ECB_TIME = 7.2


def add_clock(ppi: Ppi, works: bool) -> Callable[[], bool]:
    clock = Peripheral(ppi, 0x4000_0000)
    clock.event(0x100)

    def start() -> None:
        if works:
            clock.cpu.after(clock, CRYSTAL_TIME, lambda: clock.fire(0x100))

    clock.task(0x00, start)
    clock.cpu.register(clock.base + 0x40C, lambda: 1 << 16 | clock.raised & 1)
    return lambda: bool(clock.raised & 1)


def add_rng(ppi: Ppi, wiring: Wiring) -> None:
    rng, value = Peripheral(ppi, 0x4000_D000), 0

    def draw() -> None:
        nonlocal value
        value = wiring.noise.getrandbits(8)
        rng.fire(0x100)
        start()

    def start() -> None:
        rng.cpu.after(rng, 120 if rng[0x504] else 30, draw)

    rng.event(0x100)
    rng.task(0x00, start)
    rng.task(0x04, lambda: rng.cpu.cancel(rng))
    rng.cell(0x504, 0, 1)
    rng.cpu.register(rng.base + 0x508, lambda: value)


def add_ecb(ppi: Ppi) -> None:
    ecb = Peripheral(ppi, 0x4000_E000)

    def finish() -> None:
        data = ecb.cpu.dma_read(ecb[0x504], 32)
        cipher = Cipher(algorithms.AES(data[:16]), modes.ECB())
        ecb.cpu.dma_write(ecb[0x504] + 32, cipher.encryptor().update(data[16:]))
        ecb.fire(0x100)

    ecb.event(0x100)
    ecb.event(0x104)
    ecb.task(0x00, lambda: ecb.cpu.after(ecb, ECB_TIME, finish))
    ecb.cell(0x504, 0, 0xFFFF_FFFF)


def add_nvmc(cpu: Cpu, flash: Flash) -> None:
    config = 0x4001_E504

    def configure() -> None:
        require(cpu.values[config] != 3, "NVMC is set to write and to erase at once")
        flash.is_writable = cpu.values[config] == 1

    def erase(address: int) -> None:
        require(cpu.values[config] == 2, "ERASEPAGE is written, but erasing is not enabled")
        flash.erase(address, ERASE_TIME)

    flash.write_micros = WRITE_TIME
    cpu.register(0x4001_E400, lambda: cpu.time >= cpu.stalled_until)
    cpu.cell(config, 0, 3, configure)
    cpu.register(0x4001_E508, write=erase)
    cpu.cell(0x4001_E540, 0, 0x101)


def build(
    elf: ELFFile, wiring: Wiring, report: Callable[[str], None], send: Callable[[Frame, int], None]
) -> Chip:
    cpu = Cpu(arm.UC_CPU_ARM_CORTEX_M4, 256 * 1024, report)
    chip = Chip(cpu, Flash(cpu, 0, 1024 * 1024, 4096, elf), Antenna(cpu, send), SerialLine(cpu))
    ppi = Ppi(cpu)
    Radio(ppi, chip.antenna, add_clock(ppi, wiring.crystal_works))
    Timer(ppi, 0x4000_9000)
    Uart(ppi, chip.serial)
    add_rng(ppi, wiring)
    add_ecb(ppi)
    add_nvmc(cpu, chip.flash)
    # FICR's DEVICEID.
    cpu.register(0x1000_0060, lambda: wiring.address & 0xFFFF_FFFF)
    cpu.register(0x1000_0064, lambda: wiring.address >> 32)
    add_gpio(cpu)
    cpu.boot(0)
    return chip


def add_gpio(cpu: Cpu) -> None:
    levels = 0

    def drive(high: int, low: int) -> None:
        nonlocal levels
        levels = levels & ~low | high
        cpu.report(f"pins {levels}")

    cpu.register(0x5000_0508, write=lambda bits: drive(bits, 0))
    cpu.register(0x5000_050C, write=lambda bits: drive(0, bits))
    cpu.cell(0x5000_0518, 0, 0xFFFF_FFFF)
    for pin in range(32):
        cpu.cell(0x5000_0700 + 4 * pin, 2, 0x3_070F)
