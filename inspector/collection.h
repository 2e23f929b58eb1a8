/* Asks a running process to collect, waits until it has, and reports what was freed. */
#pragma once

#include "inspector/inspection.h"

struct collection {
    uint64_t heaps, answered;
    uint64_t objects_freed, bytes_freed;
    int32_t unresponsive_thread; /* a thread whose heap did not answer in time, or 0 */
    uint64_t waited_ns;
};

/* Succeeds even if some heaps did not answer in time. Their request flags stay set, so they collect later. */
bool request_collection(struct inspection *inspection, uint64_t timeout_ns, struct collection *collection,
                        struct error *error);
