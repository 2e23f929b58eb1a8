#include "inspector/launch/breakpoints.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
#include <unistd.h>

/* ptrace transfers whole words. An aligned word never crosses into the next mapping. */
union code_word {
    long whole;
    uint8_t bytes[sizeof(long)];
};

enum peek_result { WORD_READ, WORD_UNMAPPED, WORD_UNKNOWN };

int open_process_memory(int32_t pid)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/mem", pid);
    return open(path, O_RDWR | O_CLOEXEC);
}

static uint64_t aligned_word_address(address_t address)
{
    return address.raw - address.raw % sizeof(long);
}

/* Tries /proc/PID/mem first, because ptrace gives the same error for unmapped and for forbidden memory. */
static enum peek_result peek_word(struct code_access code, address_t address, union code_word *word)
{
    ssize_t got = pread(code.memory, word, sizeof *word, (off_t)aligned_word_address(address));
    if (got == sizeof *word)
        return WORD_READ;
    if (got == 0 || errno == EIO)
        return WORD_UNMAPPED;
    errno = 0;
    word->whole = ptrace(PTRACE_PEEKTEXT, code.thread, (void *)aligned_word_address(address), NULL);
    return errno == 0 ? WORD_READ : WORD_UNKNOWN;
}

static uint8_t *instruction_in(union code_word *word, address_t address)
{
    return &word->bytes[address.raw % sizeof *word];
}

static bool word_has(union code_word *word, address_t address, const uint8_t *instruction)
{
    return memcmp(instruction_in(word, address), instruction, host_arch()->breakpoint_size) == 0;
}

/* Succeeds without writing if the instruction is not `expected`: either it has been replaced already, or
 * other code is there now. */
static bool replace_instruction(struct code_access code, address_t address, const uint8_t *expected,
                                const uint8_t *wanted)
{
    union code_word word;
    enum peek_result result = peek_word(code, address, &word);
    if (result != WORD_READ || !word_has(&word, address, expected))
        return result != WORD_UNKNOWN;
    uint8_t size = host_arch()->breakpoint_size;
    memcpy(instruction_in(&word, address), wanted, size);
    return pwrite(code.memory, wanted, size, (off_t)address.raw) == size ||
           ptrace(PTRACE_POKETEXT, code.thread, (void *)aligned_word_address(address), (void *)word.whole) ==
               0;
}

bool breakpoints_add(struct breakpoints *set, struct code_access code, struct ending_point point)
{
    union code_word word;
    if (breakpoints_find(set, point.function))
        return true;
    if (set->count == sizeof set->items / sizeof *set->items ||
        peek_word(code, point.function, &word) != WORD_READ ||
        word_has(&word, point.function, host_breakpoint()))
        return false;
    struct breakpoint added = {.point = point};
    memcpy(added.original, instruction_in(&word, point.function), host_arch()->breakpoint_size);
    if (!replace_instruction(code, point.function, added.original, host_breakpoint()))
        return false;
    set->items[set->count++] = added;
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

bool breakpoints_insert(const struct breakpoints *set, struct code_access code)
{
    bool inserted = true;
    for (size_t i = 0; i < set->count; i++)
        inserted &= replace_instruction(code, set->items[i].point.function, set->items[i].original,
                                        host_breakpoint());
    return inserted;
}

bool breakpoints_remove(const struct breakpoints *set, struct code_access code)
{
    bool removed = true;
    for (size_t i = 0; i < set->count; i++)
        removed &= replace_instruction(code, set->items[i].point.function, host_breakpoint(),
                                       set->items[i].original);
    return removed;
}

bool breakpoints_drop_unloaded(struct breakpoints *set, struct code_access code)
{
    size_t kept = 0, before = set->count;
    for (size_t i = 0; i < before; i++) {
        union code_word word;
        address_t address = set->items[i].point.function;
        enum peek_result result = peek_word(code, address, &word);
        if (result == WORD_UNKNOWN || (result == WORD_READ && word_has(&word, address, host_breakpoint())))
            set->items[kept++] = set->items[i];
    }
    set->count = kept;
    return kept < before;
}
