/* The bulk copy of a process's private memory into an image, using several cores.
 *
 * process_vm_readv is the fast way, but it pins the pages that it reads, and the kernel first gives the
 * process its own copy of any that it shares copy-on-write. So shared pages are read from /proc/PID/mem. */
#pragma once

#include "inspector/target/plan.h"

struct copy_source {
    int32_t thread;
    int memory, pagemap; /* /proc/PID/mem and pagemap; `pagemap` may be -1 */
    bool has_zero_pages; /* the plan includes the kernel's zero page, so copy sparsely */
    bool is_running;     /* the process is not stopped, so one core is left to it */
    bool overwrites;     /* the destination may hold an earlier copy */
};

/* Faults in the destination pages of the plan, so that those faults do not lengthen the pause. */
void prepare_copy(struct image *image, const run_list *plan);

enum copy_result { COPY_DONE, COPY_TOO_SLOW, COPY_PROCESS_GONE, COPY_NO_MEMORY, COPY_NOT_SPOOLED };

/* Copies runs of a plan into the image, or into its spool if it has one. `unreadable` gets the pages that
 * could not be read. */
enum copy_result run_copy(struct image *image, struct copy_source source, const run_list *runs,
                          uint64_t deadline_ns, run_list *unreadable);

/* Sets the error for any result but COPY_DONE and COPY_TOO_SLOW. */
bool copy_succeeded(enum copy_result result, const struct image *image, struct error *error);

/* Makes the image's copy of a whole plan valid. False if memory ran out. */
bool adopt_copy(struct image *image, const run_list *plan, const run_list *unreadable);
