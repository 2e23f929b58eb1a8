#include "inspector/launch/breakpoints.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/ptrace.h>
#include <unistd.h>

enum { INT3 = 0xcc };

/* ptrace moves whole words, and an aligned one never runs into the next mapping. */
union code_word {
    long whole;
    uint8_t bytes[sizeof(long)];
};

enum reading { WORD_READ, WORD_UNMAPPED, WORD_UNKNOWN };

int open_code(int32_t pid)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/mem", pid);
    return open(path, O_RDWR | O_CLOEXEC);
}

static uint64_t word_around(address_t address)
{
    return address.raw - address.raw % sizeof(long);
}

/* ptrace gives the same error for memory that is not there as for memory that it may not read. */
static enum reading peek(struct code_access code, address_t address, union code_word *word)
{
    ssize_t got = pread(code.memory, word, sizeof *word, (off_t)word_around(address));
    if (got == sizeof *word)
        return WORD_READ;
    if (got == 0 || errno == EIO)
        return WORD_UNMAPPED;
    errno = 0;
    word->whole = ptrace(PTRACE_PEEKTEXT, code.thread, (void *)word_around(address), NULL);
    return errno == 0 ? WORD_READ : WORD_UNKNOWN;
}

/* Leaves alone a byte that is not `expected`: it has been swapped already, or other code is there now. */
static bool swap_byte(struct code_access code, address_t address, uint8_t expected, uint8_t wanted)
{
    union code_word word;
    enum reading reading = peek(code, address, &word);
    if (reading != WORD_READ || word.bytes[address.raw % sizeof word] != expected)
        return reading != WORD_UNKNOWN;
    word.bytes[address.raw % sizeof word] = wanted;
    return pwrite(code.memory, &wanted, sizeof wanted, (off_t)address.raw) == sizeof wanted ||
           ptrace(PTRACE_POKETEXT, code.thread, (void *)word_around(address), (void *)word.whole) == 0;
}

bool breakpoints_add(struct breakpoints *set, struct code_access code, struct ending_point point)
{
    union code_word word;
    if (breakpoints_find(set, point.function))
        return true;
    if (set->count == sizeof set->items / sizeof *set->items ||
        peek(code, point.function, &word) != WORD_READ)
        return false;
    uint8_t original = word.bytes[point.function.raw % sizeof word];
    if (original == INT3 || !swap_byte(code, point.function, original, INT3))
        return false;
    set->items[set->count++] = (struct breakpoint){point, original};
    return true;
}

const struct breakpoint *breakpoints_find(const struct breakpoints *set, address_t address)
{
    for (size_t i = 0; i < set->count; i++) {
        if (set->items[i].point.function.raw == address.raw)
            return &set->items[i];
    }
    return NULL;
}

bool breakpoints_plant(const struct breakpoints *set, struct code_access code)
{
    bool planted = true;
    for (size_t i = 0; i < set->count; i++)
        planted &= swap_byte(code, set->items[i].point.function, set->items[i].original, INT3);
    return planted;
}

bool breakpoints_lift(const struct breakpoints *set, struct code_access code)
{
    bool lifted = true;
    for (size_t i = 0; i < set->count; i++)
        lifted &= swap_byte(code, set->items[i].point.function, INT3, set->items[i].original);
    return lifted;
}

bool breakpoints_drop_unloaded(struct breakpoints *set, struct code_access code)
{
    size_t kept = 0, before = set->count;
    for (size_t i = 0; i < before; i++) {
        union code_word word;
        address_t address = set->items[i].point.function;
        enum reading reading = peek(code, address, &word);
        if (reading == WORD_UNKNOWN ||
            (reading == WORD_READ && word.bytes[address.raw % sizeof word] == INT3))
            set->items[kept++] = set->items[i];
    }
    set->count = kept;
    return kept < before;
}
