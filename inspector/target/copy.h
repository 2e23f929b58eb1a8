/* The bulk copy of a process's private memory into an image, on all the cores that there are. */
#pragma once

#include "inspector/target/plan.h"

/* Faults in our side of the plan, so that the pause does not pay for it. */
void prepare_copy(struct image *image, const run_list *plan);

enum copy_result { COPY_DONE, COPY_TOO_SLOW, COPY_PROCESS_GONE, COPY_REFUSED, COPY_NO_MEMORY };

/* Copies from the stopped process that `thread` belongs to. A page that cannot be read stays unreadable. */
enum copy_result run_copy(struct image *image, int32_t thread, const run_list *plan, uint64_t deadline_ns);
