"""The AES engine, with its key store and its two DMA channels."""

from collections.abc import Callable
from functools import partial

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from ..cpu import Cpu, Fault, require

AES = 0x4008_B000
WRITE_AREA, WRITTEN_AREA, KEY_SIZE, READ_AREA = (AES + 0x400 + 4 * index for index in range(4))
IV, CTRL, LENGTH, AUTH_LENGTH, TAG = (AES + it for it in (0x540, 0x550, 0x554, 0x55C, 0x570))
ALG_SEL, INT_CFG, INT_EN, INT_CLR, INT_STAT = (
    AES + 0x700 + it for it in (0, 0x80, 0x84, 0x88, 0x90)
)
RESULT_AV, DMA_IN_DONE = 1, 2
# At 32 MHz a block takes about a microsecond, and CCM needs two. This allows twice as much.
BLOCK_TIME = 4


class Aes:
    def __init__(self, cpu: Cpu) -> None:
        self.cpu, self.values, self.status = cpu, cpu.values, 0
        self.stored: bytes | None = None
        self.key, self.associated = b"", b""
        self.message: bytes | None = None
        self.tag: bytes | None = None
        for channel, start in enumerate((self._read_in, self._write_out)):
            cpu.cell(AES + 0x20 * channel, 0, 3)
            cpu.cell(AES + 0x20 * channel + 4, 0, 0xFFFF_FFFF)
            cpu.cell(AES + 0x20 * channel + 12, 0, 0xFFFF, start)
        for index in range(4):
            cpu.cell(IV + 4 * index, 0, 0xFFFF_FFFF)
            cpu.register(TAG + 4 * index, partial(self._tag_word, index))
        for address, mask in (
            (WRITE_AREA, 1),
            (ALG_SEL, 3),
            (INT_CFG, 1),
            (INT_EN, 3),
            (LENGTH, 0xFFFF),
            (LENGTH + 4, 0),
            (AUTH_LENGTH, 0xFFFF),
        ):
            cpu.cell(address, 0, mask)
        cpu.cell(KEY_SIZE, 1, 1, self._forget)
        cpu.cell(WRITTEN_AREA, 0, 1, self._forget)
        cpu.cell(READ_AREA, 8, 0, self._select)
        cpu.register(CTRL, lambda: self.values[CTRL] | bool(self.tag) << 30, self._control)
        cpu.register(INT_CLR, write=self._clear)
        cpu.register(INT_STAT, lambda: self.status)
        self.values[CTRL] = 0

    def _clear(self, bits: int) -> None:
        self.status &= ~bits

    def _forget(self) -> None:
        self.stored = None

    def _select(self) -> None:
        require(self.stored, "KEY_ST_RD_ERR: the key store's area is empty")
        self.key = self.stored or b""

    def _control(self, value: int) -> None:
        require(self.tag is None, "a new context is written before the last tag is read")
        self.values[CTRL], self.associated, self.message = value, b"", None

    def _tag_word(self, index: int) -> int:
        if self.tag is None:
            raise Fault("the tag is read before it is ready")
        word = int.from_bytes(self.tag[4 * index : 4 * index + 4], "little")
        self.tag = None if index == 3 else self.tag
        return word

    def _later(self, length: int, flags: int, action: Callable[[], object] = lambda: None) -> None:
        require(self.values[INT_CFG] == 1, "pulses cannot be seen in CTRL_INT_STAT")

        def done() -> None:
            action()
            self.status |= flags & self.values[INT_EN]

        self.cpu.after(self, BLOCK_TIME * (length // 16 + 2), done)

    def _read_in(self) -> None:
        require(self.values[AES] & 1 and self not in self.cpu.agenda, "channel 0 is off or busy")
        data = self.cpu.dma_read(self.values[AES + 4], self.values[AES + 12])
        if self.values[ALG_SEL] == 1:
            is_free = self.stored is None and self.values[WRITE_AREA] and self.values[KEY_SIZE]
            require(is_free and len(data) == 16, "KEY_ST_WR_ERR: the key does not fit the store")
            self.stored = data
            return self._later(0, RESULT_AV | DMA_IN_DONE)
        require(self.values[ALG_SEL] == 2 and self.key, "the DMA has no destination, or no key")
        is_ccm = self.values[CTRL] >> 18 & 1
        if is_ccm and self.values[AUTH_LENGTH] and not self.associated:
            require(len(data) == self.values[AUTH_LENGTH], "the associated data's length is wrong")
            self.associated = data
            if self.values[LENGTH]:
                return self._later(len(data), DMA_IN_DONE)
            return self._later(len(data), RESULT_AV | DMA_IN_DONE, lambda: self._ccm(b""))
        require(len(data) == self.values[LENGTH] > 0, "the message's length is wrong")
        self.message = data

    def _write_out(self) -> None:
        address, message = self.values[AES + 0x24], self.message or b""
        require(self.values[AES + 0x20] & 1, "channel 1 is off")
        require(len(message) == self.values[AES + 0x2C] > 0, "channel 1 has nothing of that length")
        work = self._ccm if self.values[CTRL] >> 18 & 1 else self._ecb
        flags = RESULT_AV | DMA_IN_DONE
        self._later(len(message), flags, lambda: self.cpu.dma_write(address, work(message)))

    def _ecb(self, message: bytes) -> bytes:
        require(self.values[CTRL] == 4, "only ECB encryption and CCM are modelled")
        return Cipher(algorithms.AES(self.key), modes.ECB()).encryptor().update(message)

    def _ccm(self, message: bytes) -> bytes:
        control = self.values[CTRL]
        first = b"".join(self.values[IV + 4 * it].to_bytes(4, "little") for it in range(4))
        length_len = (control >> 19 & 7) + 1
        require(control >> 6 & 1 and control >> 29 & 1, "CCM needs CTR, and save_context for a tag")
        require(first[0] == length_len - 1 and not any(first[-length_len:]), "the IV is not A0")
        nonce, cipher = first[1:-length_len], AESCCM(self.key, 2 * (control >> 22 & 7) + 2)
        result = cipher.encrypt(nonce, message, None)[: len(message)]
        plain = message if control & 4 else result
        self.tag = cipher.encrypt(nonce, plain, self.associated)[len(message) :]
        return result
