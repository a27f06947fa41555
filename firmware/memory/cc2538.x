/* The CC2538SF53 and NF53, with 512 KB. The stack is lowest, so that an overflow faults and
   overwrites nothing. The last page of flash has only the customer configuration area. */
MEMORY
{
  FLASH    : ORIGIN = 0x00200000, LENGTH = 0x7e000
  SETTINGS : ORIGIN = 0x0027e000, LENGTH = 2K
  STORE    : ORIGIN = 0x0027e800, LENGTH = 4K
  CCA      : ORIGIN = 0x0027ffd4, LENGTH = 44
  STACK    : ORIGIN = 0x20000000, LENGTH = STACK_LEN
  RAM      : ORIGIN = 0x20000000 + STACK_LEN, LENGTH = 32K - STACK_LEN
}

_stack_end = ORIGIN(STACK);
_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_settings = ORIGIN(SETTINGS);
_store = ORIGIN(STORE);
PROVIDE(serial_interrupt = DefaultHandler);

INCLUDE link.x

SECTIONS
{
  .cca :
  {
    LONG(0xf3ffffff);     /* The serial boot loader starts if PA3 is low at reset. */
    LONG(0);              /* The image is valid, */
    LONG(ORIGIN(FLASH));  /* and has its vectors here. */
    /* No page is locked, nor is the debug port. */
    QUAD(-1); QUAD(-1); QUAD(-1); QUAD(-1);
  } > CCA
}
