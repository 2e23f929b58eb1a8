/* What a debugger may read in a process that uses libunknot_gc. Programs include gc.h instead.
 *
 * Nothing here moves or changes its meaning, but a later version may add to it, and give reserved words,
 * zero today, a meaning. A process's anchor gives the earliest version that describes all that the process
 * has used, so that older debuggers keep working for as long as they can. A debugger defines UK_LAYOUT_REMOTE
 * first, which turns every pointer into a 64-bit address so that it cannot be followed by mistake.
 *
 * A thread may be stopped at any instruction. Unless its heap's `busy` word is set, these hold:
 *   - a node is whole before the object map or the list of large nodes shows it;
 *   - a count goes up before an edge is written, and an edge goes before its count comes down;
 *   - in a counted heap, a value whose count is not above zero has no edges, whatever its slots hold. */
#ifndef UNKNOT_LAYOUT_H
#define UNKNOT_LAYOUT_H

#include <assert.h>
#include <stddef.h>
#include <stdint.h>

#ifdef UK_LAYOUT_REMOTE
#define UK_POINTER(type) uint64_t
#else
#define UK_POINTER(type) __typeof__(type) *
#endif

#define UK_LAYOUT_VERSION 2
#define UK_FIRST_LAYOUT_VERSION 1
#define UK_ANCHOR_MAGIC "\177unknot anchor\r\n" /* 16 bytes, without the terminator */

enum {
    UK_GRANULE_BYTES = 16,
    UK_LINE_BYTES = 128,
    UK_BLOCK_BYTES = 32 * 1024,
    UK_CHUNK_BYTES = 2 * 1024 * 1024,
    UK_LARGE_BYTES = 8 * 1024, /* a larger node lives outside the blocks */
    UK_BLOCK_LINES = UK_BLOCK_BYTES / UK_LINE_BYTES,
    UK_CHUNK_BLOCKS = UK_CHUNK_BYTES / UK_BLOCK_BYTES,
    UK_BLOCK_MAP_WORDS = UK_BLOCK_BYTES / UK_GRANULE_BYTES / 64,
    UK_MAX_CLASSES = 65536,
    UK_MAX_DATA_FIELDS = 256,
};

/* A value is one word. Its low bits tell what it is:
 *   ...1  a 63-bit integer        .010  a float (see UK_FLOAT_BIAS)
 *   .100  a boolean, in bit 3     .000  the address of a node, or null if the word is zero */
typedef struct uk_value {
    uint64_t bits;
} uk_value;

enum { UK_TAG_MASK = 7, UK_TAG_FLOAT = 2, UK_TAG_BOOL = 4, UK_FLOAT_ROTATION = 5 };

/* A double's bits plus this bias, rotated left, end in UK_TAG_FLOAT for zero, the infinities and
 * magnitudes from about 1e-19 to 1e19. Other doubles go in a uk_box. */
#define UK_FLOAT_BIAS ((uint64_t)(1 + 2 * UK_TAG_FLOAT) << 58)

/* Every node starts with a header, on a granule. In a one-bit heap `count` is zero. */
struct uk_header {
    int32_t count;
    uint32_t bits;
};

enum {
    UK_COUNT_STATIC = -0x40000000,
    UK_COUNT_FREED = -0x22222223, /* bytes of 0xdd: a debug heap keeps freed nodes for a while */
};

enum uk_kind {
    UK_KIND_OBJECT = 1, /* a header, the fields of its class, then the class's plain data */
    UK_KIND_VEC = 2,
    UK_KIND_DICT = 3,
    UK_KIND_CELL = 4,
    UK_KIND_WEAK_MAP = 5,  /* version 2 */
    UK_KIND_FORWARDED = 7, /* only while busy */
    UK_KIND_STRING = 8,
    UK_KIND_FLOAT = 9,
    UK_KIND_WEAK = 10,
    UK_KIND_EXPLICIT = 11,
};

/* The parts of uk_header.bits. */
enum {
    UK_KIND_MASK = 15,
    UK_BIT_LEAF = 8, /* set in the kinds that have no slots */
    UK_COLOUR_MASK = 3 << 4,
    UK_BLACK = 0 << 4,
    UK_PURPLE = 1 << 4,
    UK_GREY = 2 << 4,
    UK_WHITE = 3 << 4,
    UK_BIT_DESTRUCTOR = 1 << 6, /* it has one that has not run */
    UK_BIT_TIED = 1 << 7,       /* it has weak references, weak maps or values in its data to see to */
    UK_BIT_LARGE = 1 << 8,      /* a uk_large comes before it */
    UK_BIT_MARK = 1 << 9,
    UK_BIT_SHARED = 1 << 10,
    UK_BIT_WAS_SHARED = 1 << 11, /* marking cleared the shared bit, and a second edge would restore it */
    UK_SLOTS_SHIFT = 12,         /* four bits: how many slots follow the header, or UK_MANY_SLOTS */
    UK_MANY_SLOTS = 15,
    UK_CLASS_SHIFT = 16,
};

/* Bits that some nodes have no other use for. */
enum {
    UK_BIT_NOSCAN = 1 << 10,         /* an explicit allocation that holds no roots */
    UK_BIT_COUNTED_HASHED = 1 << 11, /* a counted object whose identity hash has been asked for */
    UK_BIT_HASHED = 1 << 4,          /* the same in a one-bit heap */
    UK_BIT_MOVED = 1 << 5,           /* and it has moved since, so the hash is in `moved_hashes` */
};

/* An object's identity hash is that of the address that it had when the hash was first asked for. */
#define UK_HASH_OF_ADDRESS(address) ((uint32_t)((uint64_t)(address)*UINT64_C(0x9e3779b97f4a7c15) >> 32))

/* A cell (a counted value), a weak reference (its target or null, not counted), a float's bits, or a weak map
 * (the address of its uk_weak_map). */
struct uk_box {
    struct uk_header header;
    uk_value content;
};

/* An entry of a weak map. `value` is counted, and alive while both the map and `key` are. */
struct uk_ephemeron {
    UK_POINTER(struct uk_ephemeron) next; /* in order of insertion */
    uk_value key;
    uk_value value;
};

struct uk_weak_map {
    UK_POINTER(struct uk_ephemeron) first;
};

/* `capacity` bytes and a terminator start at UK_STRING_BYTES. */
struct uk_string {
    struct uk_header header;
    uint32_t length;
    uint32_t capacity;
    uint32_t hash; /* zero until it is needed */
};

enum { UK_STRING_BYTES = 20 };

/* A vec or a dict: `capacity` slots follow, of which the first `length` are in use. A dict's slots are
 * keys and values by turns, in order of insertion, with null for a removed key. Its index comes after
 * them, and takes 4 bytes a slot and 4 more. */
struct uk_array {
    struct uk_header header;
    uint32_t length;
    uint32_t capacity;
};

/* The `size` bytes that uk_malloc returned follow. */
struct uk_explicit {
    struct uk_header header;
    uint32_t size;
    uint32_t site;
};

/* Comes before each node that has memory from malloc to itself. */
struct uk_large {
    UK_POINTER(struct uk_large) next;
    UK_POINTER(struct uk_large) previous;
    uint64_t size; /* of the node */
    uint64_t reserved;
};

enum uk_space {
    UK_SPACE_NONE, /* never used, or given back to the system */
    UK_SPACE_EMPTY,
    UK_SPACE_VALUES,
    UK_SPACE_LAZY_BUMP,
};

/* The first block of each aligned chunk describes the others. The object map has a bit for each
 * granule where a node starts. So each line has one byte of it, whose bits are that line's live count. */
struct uk_chunk {
    uint64_t object_map[UK_CHUNK_BLOCKS * UK_BLOCK_MAP_WORDS];
    UK_POINTER(struct uk_chunk) next;
    uint8_t spaces[UK_CHUNK_BLOCKS]; /* an enum uk_space for each block */
};

struct uk_class {
    uint64_t header;      /* the bytes of a new instance's header, less the heap's `birth` */
    uint64_t inline_size; /* `size`, or more than any hole if the library has to make the instance */
    uint32_t size;
    uint32_t field_count;
    uint32_t data_size;
    uint32_t line;
    UK_POINTER(const char) name;
    UK_POINTER(const char) file;
    UK_POINTER(const char *) field_names;
};

enum uk_data_shape {
    UK_DATA_INLINE = 1, /* the value lies at `offset` in the object's data */
    UK_DATA_POINTER, /* a pointer lies there, and unless it is null, the value is in the struct it leads to */
    UK_DATA_ARRAY,   /* the same, with a value in each element of an array */
};

/* Where an object's data holds values. They are counted and traced as its fields are. */
struct uk_data_field {
    UK_POINTER(const char) name;
    uint32_t shape; /* an enum uk_data_shape */
    uint32_t offset;
    uint32_t value_offset;  /* of the value, in the struct or in each element */
    uint32_t length_offset; /* in the object's data, of the size_t that counts the array's elements */
    uint32_t stride;        /* the size of an element */
    uint32_t reserved;
};

/* Version 2. A class whose `header` has UK_BIT_TIED starts one of these. */
struct uk_class_with_data {
    struct uk_class base;
    UK_POINTER(const struct uk_data_field) data_fields;
    uint64_t data_field_count;
};

/* A place that calls uk_malloc. Numbers start at 1, and are the same for every heap. */
struct uk_site_record {
    UK_POINTER(struct uk_site_record) next;
    UK_POINTER(const char) file;
    UK_POINTER(const char) function;
    uint32_t line;
    uint32_t number;
};

struct uk_tally {
    uint64_t count;
    uint64_t bytes; /* with headers, in whole granules */
};

/* An allocation is tallied once its lifetime is known, so the heap's latest is in none of these. */
struct uk_site_tallies {
    struct uk_tally ephemeral; /* freed before the next one was made, */
    struct uk_tally oversize;  /* of which these were too large for any block; */
    struct uk_tally lasting;   /* all the others, */
    struct uk_tally freed;     /* of which these were freed later, */
    struct uk_tally immortal;  /* and these went with the whole heap */
};

struct uk_root {
    UK_POINTER(struct uk_root) next;
    UK_POINTER(const char) name;
    UK_POINTER(uk_value) slots;
    uint64_t count;
    uint64_t ambiguous; /* 1 if the words are not all values */
};

/* Version 2. A coroutine's stack, which grows down from `top` to `low`. */
struct uk_stack_record {
    UK_POINTER(struct uk_stack_record) next;
    UK_POINTER(const char) name;
    UK_POINTER(char) low;
    UK_POINTER(char) top;
    /* Unless a thread runs on the stack, all that it holds lies from here to `top`. If this is null, the
     * whole stack has to be scanned. */
    UK_POINTER(char) suspended_at;
    /* Nothing has run on it, if the heap's `switches` is not zero. Then it need not be scanned. */
    uint64_t is_unused;
};

struct uk_bump {
    UK_POINTER(char) cursor;
    UK_POINTER(char) limit;
};

struct uk_node_list {
    UK_POINTER(struct uk_header *) nodes;
    uint64_t count;
    uint64_t capacity;
};

/* A hash table from the addresses of nodes to words. */
struct uk_table_entry {
    UK_POINTER(const void) key; /* null where free */
    uintptr_t word;
};

struct uk_table {
    UK_POINTER(struct uk_table_entry) entries;
    uint64_t count;
    uint64_t capacity;
};

struct uk_collector_record {
    uint64_t runs;
    uint64_t nanoseconds;
    uint64_t freed_values;
    uint64_t freed_objects;
    uint64_t fruitless_runs; /* the latest runs in a row that freed under 1% of what they looked at */
};

/* A debugger sets `flag` to 1. At its next safe point the heap collects, adds what it freed to the
 * totals, and clears the flag. A heap's record is only ever reused for another heap, with this part as it
 * was, so a write that comes late harms nothing. */
struct uk_request {
    uint32_t flag;
    uint32_t reserved;
    uint64_t freed_objects;
    uint64_t freed_bytes;
};

enum uk_mode { UK_MODE_COUNTED, UK_MODE_ONE_BIT };

/* Where explicit allocations go. */
enum uk_placement { UK_PLACE_LAZY_BUMP, UK_PLACE_IN_HEAP, UK_PLACE_MALLOC };

/* When a heap collects by itself. A one-bit heap takes all but UK_TRIGGER_OFF as the first. */
enum uk_trigger {
    UK_TRIGGER_ADAPTIVE, /* when the heap has grown by enough to pay for a run */
    UK_TRIGGER_FIXED,    /* at every 10,000 possible roots */
    UK_TRIGGER_BACKOFF,  /* the same, but each fruitless run doubles the number of turns skipped */
    UK_TRIGGER_GROWING,  /* when the buffer is full; it grows to the size of the live graph last seen */
    UK_TRIGGER_OFF,
};

/* The start of every heap. The inline functions of gc.h use the members before `busy`, and `small_map_base`.
 */
struct uk_heap_record {
    struct uk_bump small;
    uint64_t birth; /* header bytes that every new value gets */
    uint32_t mode;
    uint32_t site_capacity;
    struct uk_bump lazy;
    /* The last explicit allocation, until it is freed or another is made. If it lies at lazy.cursor,
     * the object map need not show it. */
    UK_POINTER(struct uk_explicit) latest;
    UK_POINTER(struct uk_site_tallies) sites; /* by site number */

    uint32_t busy;
    uint32_t placement;
    uint32_t trigger;
    uint32_t thread; /* the id of the thread that made it */
    UK_POINTER(struct uk_heap_record) next;
    UK_POINTER(struct uk_chunk) chunks;
    UK_POINTER(struct uk_large) large;
    UK_POINTER(struct uk_root) roots;
    struct uk_bump overflow;
    struct uk_node_list doomed; /* objects that wait for their destructors; the list holds them */
    UK_POINTER(char) stack_low; /* the stack that a one-bit heap last saw */
    UK_POINTER(char) stack_top;
    uint64_t limit;
    uint64_t possible_roots;
    struct uk_collector_record collector;
    UK_POINTER(struct uk_stack_record) stacks;
    UK_POINTER(char) suspended_at; /* where uk_stack_switch left the thread's own stack, or null */
    uint64_t switches;             /* how often it has been called */
    uint64_t external_bytes;
    struct uk_table moved_hashes;
    /* For the inline functions: the object map's byte for an address in `small` is here plus its line number.
     */
    uint64_t small_map_base;
    uint64_t reserved[1];
    struct uk_request request;
};

/* Lies in the initialised data of the program or library, on a multiple of 16. Look for the magic,
 * and check `self`. The first three members are the same in every version. */
struct uk_anchor {
    char magic[16];
    UK_POINTER(struct uk_anchor) self;
    uint32_t version;
    uint32_t last_class;
    UK_POINTER(struct uk_heap_record) heaps;
    UK_POINTER(const struct uk_class *) classes; /* by the number in an object's header, from 1 */
    UK_POINTER(struct uk_site_record) sites;
    /* Does nothing, and is called with each heap, still whole, before it is reset or destroyed. */
    UK_POINTER(void(struct uk_heap_record *)) before_release;
    char release[16]; /* the library's version, as text */
    uint64_t reserved[8];
};

static_assert(sizeof(void *) == 8 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "64-bit little-endian");
static_assert(UK_LINE_BYTES == 8 * UK_GRANULE_BYTES, "a line has one byte of the object map");
static_assert(sizeof(struct uk_header) == 8 && sizeof(struct uk_box) == 16, "layout 1");
static_assert(sizeof(struct uk_string) == UK_STRING_BYTES && sizeof(struct uk_array) == 16, "layout 1");
static_assert(sizeof(struct uk_explicit) == 16 && sizeof(struct uk_large) == 32, "layout 1");
static_assert(offsetof(struct uk_chunk, next) == 16384 && sizeof(struct uk_chunk) == 16456, "layout 1");
static_assert(sizeof(struct uk_class) == 56 && sizeof(struct uk_root) == 40, "layout 1");
static_assert(sizeof(struct uk_site_record) == 32 && sizeof(struct uk_site_tallies) == 80, "layout 1");
static_assert(offsetof(struct uk_heap_record, busy) == 64, "layout 1");
static_assert(offsetof(struct uk_heap_record, collector) == 184, "layout 1");
static_assert(offsetof(struct uk_heap_record, request) == 296, "layout 1");
static_assert(sizeof(struct uk_heap_record) == 320, "layout 1");
static_assert(offsetof(struct uk_heap_record, stacks) == 224, "layout 2");
static_assert(sizeof(struct uk_stack_record) == 48 && sizeof(struct uk_ephemeron) == 24, "layout 2");
static_assert(sizeof(struct uk_data_field) == 32 && sizeof(struct uk_class_with_data) == 72, "layout 2");
static_assert(offsetof(struct uk_anchor, version) == 24, "every layout");
static_assert(offsetof(struct uk_anchor, before_release) == 56, "layout 1");
static_assert(sizeof(struct uk_anchor) == 144, "layout 1");

#endif
