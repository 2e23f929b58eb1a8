#include "inspector/launch/breakpoints.h"

#include <errno.h>
#include <sys/ptrace.h>

enum { INT3 = 0xcc };

/* ptrace moves whole words, and an aligned one never runs into the next mapping. */
union code_word {
    long whole;
    uint8_t bytes[sizeof(long)];
};

static void *word_around(address_t address)
{
    return (void *)(address.raw - address.raw % sizeof(long));
}

static bool peek(int32_t thread, address_t address, union code_word *word)
{
    errno = 0;
    word->whole = ptrace(PTRACE_PEEKTEXT, thread, word_around(address), NULL);
    return errno == 0;
}

/* Leaves alone a byte that is not `expected`: other code has come to be there. */
static bool swap_byte(int32_t thread, address_t address, uint8_t expected, uint8_t wanted)
{
    union code_word word;
    if (!peek(thread, address, &word) || word.bytes[address.raw % sizeof word] != expected)
        return false;
    word.bytes[address.raw % sizeof word] = wanted;
    return ptrace(PTRACE_POKETEXT, thread, word_around(address), (void *)word.whole) == 0;
}

bool breakpoints_add(struct breakpoints *set, int32_t thread, struct ending_point point)
{
    union code_word word;
    if (breakpoints_find(set, point.function))
        return true;
    if (set->count == sizeof set->items / sizeof *set->items || !peek(thread, point.function, &word))
        return false;
    uint8_t original = word.bytes[point.function.raw % sizeof word];
    if (original == INT3 || !swap_byte(thread, point.function, original, INT3))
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

void breakpoints_plant(const struct breakpoints *set, int32_t thread)
{
    for (size_t i = 0; i < set->count; i++)
        swap_byte(thread, set->items[i].point.function, set->items[i].original, INT3);
}

void breakpoints_lift(const struct breakpoints *set, int32_t thread)
{
    for (size_t i = 0; i < set->count; i++)
        swap_byte(thread, set->items[i].point.function, INT3, set->items[i].original);
}

bool breakpoints_drop_unloaded(struct breakpoints *set, int32_t thread)
{
    size_t kept = 0, before = set->count;
    for (size_t i = 0; i < before; i++) {
        union code_word word;
        address_t address = set->items[i].point.function;
        if (peek(thread, address, &word) && word.bytes[address.raw % sizeof word] == INT3)
            set->items[kept++] = set->items[i];
    }
    set->count = kept;
    return kept < before;
}
