/* Reads the engine's pointers, names and tables straight from an image, before any heap is known. Unreadable
 * memory reads as null, which fails every check here. */
#pragma once

#include "inspector/php/abi/load.h"
#include "inspector/target/image.h"

/* The longest name or version that is read as a C string. */
enum { NAME_BYTES = 64 };

/* The address of a symbol, or null. */
address_t engine_symbol(struct image *image, const char *name);

address_t pointer_at(struct image *image, address_t base, uint64_t offset);
uint32_t u32_at(struct image *image, address_t base, uint64_t offset);
uint8_t byte_at(struct image *image, address_t base, uint64_t offset);

bool text_is(struct image *image, address_t text, const char *expected);
/* The characters of a zend_string of up to NAME_BYTES, or null. */
const char *string_at(struct image *image, address_t string);

bool is_table(struct image *image, address_t address);
/* The pointer that a hash table has under a key, or null. Only its first `limit` entries are tried. */
address_t table_lookup(struct image *image, address_t table, const char *key, uint32_t limit);

/* The zend_module_entry of an extension, or null. The name is in lower case. */
address_t engine_module(struct image *image, address_t registry, const char *name);

/* A search of global variables for one that has no symbol. It stops at each word that is not zero. */
struct data_scan {
    struct image *image;
    struct module_data data;
    uint64_t next;
    const uint8_t *page;
    address_t at, word; /* where the word is, and its value */
};

static inline struct data_scan data_scan(struct image *image, struct module_data data)
{
    return (struct data_scan){.image = image, .data = data};
}

bool data_scan_next(struct data_scan *scan);
