/* Counts instructions and time for each block that Unicorn runs. In Python this is most of the
   emulator's work. */
#include <stdint.h>

struct counter {
    double time, limit, instruction_time;
    uint64_t instructions, code_start, code_len;
    const uint8_t *code;
    /* Called once the time has reached the limit. It says whether the block will not run. */
    int (*must_stop)(void);
};

void enter_block(void *core, uint64_t address, uint32_t size, struct counter *counter) {
    (void)core;
    if (counter->time >= counter->limit && counter->must_stop()) return;
    uint64_t offset = address - counter->code_start, end = offset + size, count = 0;
    if (offset >= counter->code_len) return;
    /* A Thumb instruction has four bytes if its first halfword starts with 11101 or more. */
    for (; offset < end; count++) offset += counter->code[offset + 1] >= 0xe8 ? 4 : 2;
    counter->instructions += count;
    counter->time += count * counter->instruction_time;
}
