/* Gives each allocation that belongs to no node to one owner. An allocation is "open" until it is given, and
 * goes to the first owner that asks, so owners whose layout is known come before those that are scanned. */
#pragma once

#include "inspector/base/figure.h"
#include "inspector/php/passes/passes.h"

struct attribution {
    struct php_heap *php;
    struct names *names;
    struct owner_report *report;
    uint64_t (*open)[BITMAP_WORDS]; /* for each chunk, a bit where an open allocation starts */
    bool *open_huge;
    struct index_map by_key;
    uint32_t owner;           /* the index of the entry that is given what follows */
    struct owner_entry spare; /* stands in for an entry when memory has run out */
    address_t latest_string;  /* the string that was given last, which serves as a sample */
    uint64_t given;           /* how many allocations have been given, to all owners */
};

/* Running out of memory sets `php->failed`, here and in all that follows. */
bool attribution_init(struct attribution *attribution, struct php_heap *php, struct owner_report *report);
void attribution_deinit(struct attribution *attribution);

/* Makes the entry with this key the current owner. A new entry has its key as its `what`. The pointer is
 * valid until the next call. */
struct owner_entry *owner_begin(struct attribution *attribution, const char *key);

/* Fills an entry's `sites`, as writes_find_calls does. Does nothing if `names` is null, or for an owner too
 * small to matter, since the first search reads all compiled code. */
void owner_find_calls(struct attribution *attribution, struct owner_entry *entry, const char *names,
                      enum call_filter filter);

/* Lets the current owner have the blocks of malloc that these bytes point to. */
void owner_add_range(struct attribution *attribution, address_t address, uint64_t size);

bool slot_is_open(const struct attribution *attribution, const struct slot *slot);

/* Each gives open allocations to the current owner. */

bool give_slot(struct attribution *attribution, const struct slot *slot);
/* The allocation that `address` points into. Returns its size, or 0 if it is not open. */
uint64_t give(struct attribution *attribution, address_t address);
/* The strings and constant expressions that the words in these bytes point at. C code may point at a string's
 * characters instead. */
void give_strings(struct attribution *attribution, address_t address, uint64_t size);
/* The allocation that starts at `address`, with its strings. */
bool give_record(struct attribution *attribution, address_t address);
/* A hash table, with its keys and the strings among its values. */
struct table give_table(struct attribution *attribution, address_t address);
/* All that these bytes lead to, found conservatively. What it scans in the heap becomes the owner's ranges.
 */
void give_reachable(struct attribution *attribution, address_t address, uint64_t size);

/* The start of some text, in quotes: "`sku:9f2c...`". */
const char *quote_sample(struct attribution *attribution, struct string text);

/* ", such as `sku:9f2c`" for a string, and "" for an empty one or for what is no string. */
const char *such_as(struct attribution *attribution, address_t string);

/* ---- The owners, in the order in which they run ---- */

/* owner_code.c: the compiler's arena, and compiled code by file. */
void attribute_code(struct attribution *attribution);
/* owner_engine.c: constants, interned strings, the VM stack, output buffers and the engine's other parts. */
void attribute_engine(struct attribution *attribution);
/* owner_lists.c: the lists and caches that scripts fill by calling a function. */
void attribute_lists(struct attribution *attribution);
/* owner_extensions.c: what else the globals of PHP and of each extension lead to. */
void attribute_extensions(struct attribution *attribution);
/* owner_rest.c: all that is still open. */
void attribute_rest(struct attribution *attribution);
