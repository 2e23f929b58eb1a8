/* A server whose workers each serve one request at a time, and release their heap after it. */
#pragma once

#include "inspector/base/address.h"
#include "inspector/base/text.h"

/* Reads a worker: an image of it, or the process itself while it is stopped. */
struct worker_memory {
    bool (*read)(void *context, address_t address, void *into, uint64_t size);
    void *context;
};

enum request_stage {
    REQUEST_NONE, /* the worker is between two requests, or is releasing the heap of the last */
    REQUEST_RUNNING,
    REQUEST_ENDING,         /* its script has finished, and its heap is still intact */
    REQUEST_WITHOUT_SCRIPT, /* the server answers it by itself, as it does a status page */
};

/* As the client sent it, so not escaped. A part that is not known is empty. */
struct request_name {
    struct text method, uri, script;
};

static inline void request_name_deinit(struct request_name *name)
{
    text_deinit(&name->method);
    text_deinit(&name->uri);
    text_deinit(&name->script);
}

/* Holds for a master and all of its workers, until the master starts its program again. */
struct server_probe {
    int64_t ending_call;      /* a system call that a worker makes while its request is REQUEST_ENDING */
    const char *worker_title; /* how the command line of a worker starts, and that of a master does not */
    enum request_stage (*stage)(const struct server_probe *probe, struct worker_memory memory);
    /* Replaces the contents of `name`. */
    void (*name)(const struct server_probe *probe, struct worker_memory memory, struct request_name *name);
    address_t variables[4]; /* the reader's own */
};
