/* Finds the Zend engine in a process, checks our offsets against it, and reports what state it is in. */
#pragma once

#include "inspector/graph/reader.h"
#include "inspector/php/abi/layout.h"

/* The longest name or version that is read as a C string. */
enum { NAME_BYTES = 64 };

/* The parts of the engine that the whole process shares. */
struct engine {
    struct php_layout layout;
    const char *version, *sapi; /* these strings belong to the image */
    address_t modules;
};

/* The globals that belong to one heap: executor_globals, compiler_globals and gc_globals. */
struct engine_globals {
    address_t executor, compiler, gc;
};

/* Reads only what is fixed once PHP has started. Also refuses the master of a pool of workers. */
enum recognition engine_find(struct engine *engine, struct engine_globals *globals, struct image *image,
                             struct error *error);

/* Fails unless a request is under way, and the layout holds for the structures that every request has. */
bool engine_check_request(const struct engine *engine, const struct engine_globals *globals,
                          struct image *image, struct error *error);

/* The address of a symbol, or null. */
address_t engine_symbol(struct image *image, const char *name);

/* The zend_module_entry of the named extension, or null. */
address_t engine_module(struct image *image, address_t registry, const char *name);

/* Whether a thread is at a safe point, where no operation of the engine is half done. */
bool engine_thread_at_safe_point(struct image *image, const struct thread *thread);
bool engine_at_safe_point(struct image *image);

/* Whether a thread is entering zend_error_noreturn(), which raises a fatal error, or _zend_bailout(), which
 * jumps out of the script after a fatal error. */
bool engine_thread_is_bailing_out(struct image *image, const struct thread *thread);

/* The index of the thread that runs scripts. */
size_t engine_thread(const struct image *image);

/* The address of gc_globals, or null. */
address_t engine_gc_globals(struct image *image);

/* Whether PHP's collector is in mid-run, with reference counts decremented. This needs no `struct engine`,
 * and reads only a few words. */
bool engine_is_collecting(struct image *image);

enum collector_state {
    COLLECTOR_ON,
    COLLECTOR_OFF,
    COLLECTOR_RUNNING, /* reference counts are decremented, and will be restored */
    COLLECTOR_BROKEN,  /* a fatal error ended a run, so the counts will never be restored */
};

enum collector_state engine_collector(const struct engine *engine, const struct engine_globals *globals,
                                      struct image *image);

/* Whether the process is a server's master, or a worker between requests. Neither has a heap to read. */
bool engine_is_idle_server(struct image *image);
/* Whether the innermost call is of a function with this name. */
bool engine_is_in_function(struct image *image, const char *name);
