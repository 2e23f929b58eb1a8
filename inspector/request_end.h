/* Waits for a server to finish a request, and captures the worker before it releases that request's heap. */
#pragma once

#include "inspector/target/pool.h"
#include "inspector/target/process.h"

struct request_wait {
    bool at_end;         /* false to capture a target at once */
    const char *uri;     /* text that the request's URI must have, or null */
    uint64_t timeout_ns; /* 0 for the default */
};

/* While the workers are traced, Ctrl-C and Ctrl-Z take effect only once they have been let go. */
bool capture_at_request_end(const struct pool_scope *scope, const struct request_wait *wait,
                            const struct capture_options *options, const struct progress *progress,
                            struct image **image, struct capture_cost *cost, struct error *error);
