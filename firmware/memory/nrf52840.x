/* The stack is lowest, so that an overflow faults and overwrites nothing. */
MEMORY
{
  FLASH    : ORIGIN = 0x00000000, LENGTH = 0xfd000
  SETTINGS : ORIGIN = 0x000fd000, LENGTH = 4K
  STORE    : ORIGIN = 0x000fe000, LENGTH = 8K
  STACK    : ORIGIN = 0x20000000, LENGTH = STACK_LEN
  RAM      : ORIGIN = 0x20000000 + STACK_LEN, LENGTH = 256K - STACK_LEN
}

_stack_end = ORIGIN(STACK);
_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_settings = ORIGIN(SETTINGS);
_store = ORIGIN(STORE);
PROVIDE(serial_interrupt = DefaultHandler);

INCLUDE link.x
