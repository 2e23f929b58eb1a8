/* The parent, siblings and children of a process. After a fork they map the same files and shared memory at
 * the same addresses, so one of them may have in memory a page that the process itself has never touched.
 * They are never stopped, and only their resident pages are read. */
#pragma once

#include "inspector/target/procfs.h"
#include "inspector/target/residency.h"

struct relative {
    struct process_files files;
    struct maps maps;
};

/* Whether the relative has the same part of the same file at that address. */
bool has_same_mapping(const struct relative *relative, const struct mapping *mapping, address_t address);

/* Set `pid`, and zero the rest. The relatives are found on first use. */
struct relatives {
    int32_t pid;
    bool found;
    VECTOR(struct relative) list;
};

void relatives_deinit(struct relatives *relatives);

/* Reads one page of the file or shared memory behind a mapping. False if no relative has the page
 * resident. */
bool relatives_read_page(struct relatives *relatives, const struct mapping *mapping, address_t page,
                         void *into);

/* Appends the pages of the mapping that are resident in any relative. The runs may overlap. */
void relatives_list_pages(struct relatives *relatives, const struct mapping *mapping, run_list *runs);
