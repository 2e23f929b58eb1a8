/* The application behind the request server: a page of search results, written as an interpreter would
 * run it. A function is handed a reference to each argument, and releases it as it returns. */
#ifndef UNKNOT_SHOP_H
#define UNKNOT_SHOP_H

#include <unknot/gc.h>

/* Defines the classes and the static catalogue, which every thread then shares. */
void shop_open(void);

struct answer {
    size_t products, bytes;
    uint32_t checksum; /* of the page */
};

/* Serves a query such as "q=hemp+rope&max=40". Its allocations are left for uk_heap_reset to free. */
struct answer shop_serve(struct uk_heap *heap, const char *query);

/* Writes a plausible query, the same for the same number. */
void shop_generate_query(unsigned long number, char *query, size_t size);

#endif
