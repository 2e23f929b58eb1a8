/* Learns which pages a running process writes to. There are two ways: a userfaultfd, and soft-dirty bits.
 *
 * A page is "clean" if it is known to be unchanged since the tracker was last reset. Any doubt makes it not
 * clean. A tracker is exact only for the mappings for which is_trackable holds. */
#pragma once

#include "inspector/target/pause.h"
#include "inspector/target/procfs.h"
#include "inspector/target/residency.h"

struct write_tracker;

struct tracking_method {
    const char *name;
    /* The image is a lazy one. A failure's message is a phrase that says what is missing. */
    bool (*start)(struct write_tracker *tracker, struct image *image, struct error *error);
    /* Appends the range's resident pages, as list_resident_runs would, and the clean ones among them. */
    bool (*scan)(const struct write_tracker *tracker, struct page_run range, run_list *resident,
                 run_list *clean);
    /* Scans each range, and makes its pages clean. No write is lost between the two. */
    bool (*reset)(struct write_tracker *tracker, const run_list *ranges, run_list *resident, run_list *clean);
    /* May be null. False if another program has made pages clean since the last reset. */
    bool (*is_intact)(const struct write_tracker *tracker);
};

extern const struct tracking_method userfault_method, soft_dirty_method;

/* Set the first three fields. */
struct write_tracker {
    int32_t thread;                    /* any live thread of the process */
    const struct process_files *files; /* not owned */
    struct pause pause;                /* the process, and the settings for any stop that the tracker needs */

    const struct tracking_method *method;
    int memory;        /* /proc/PID/mem, open for writing too, and locked */
    int file;          /* the userfaultfd, or clear_refs */
    address_t witness; /* with soft-dirty bits, a word whose page we dirty after each reset */
    uint64_t resets;
    uint64_t paused_ns; /* the total of its stops */
};

/* Uses the first method that works. On failure, the error says why each does not, and nothing needs closing.
 */
bool write_tracker_start(struct write_tracker *tracker, struct image *image, struct error *error);
void write_tracker_stop(struct write_tracker *tracker);

/* For the methods: stops the process to do some work. It returns whether the work was done. */
bool write_tracker_pause(struct write_tracker *tracker, int32_t borrowed_thread, bool (*work)(void *context),
                         void *context);

/* A page of a file can change without a write, and the kernel does not track the pages of hugetlb one by one.
 */
bool is_trackable(const struct mapping *mapping);
