/* Finds the Zend engine in a process, checks the tabled layout against it, and says what it is doing. */
#pragma once

#include "inspector/graph/reader.h"
#include "inspector/php/abi/layout.h"

/* The longest name or version that is read as a C string. */
enum { NAME_BYTES = 64 };

/* What the whole process has. */
struct engine {
    struct php_layout layout;
    const char *version, *sapi; /* the image's */
    address_t modules;
};

/* What each of its heaps has: executor_globals, compiler_globals and gc_globals. */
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

/* The record of an extension, or null. */
address_t engine_module(struct image *image, address_t registry, const char *name);

/* Whether a thread stands between two whole operations of the engine. */
bool engine_thread_at_safe_point(struct image *image, const struct thread *thread);
bool engine_at_safe_point(struct image *image);

/* Whether a thread has just called a function that raises a fatal error, or that leaves the script after one.
 */
bool engine_thread_is_bailing_out(struct image *image, const struct thread *thread);

/* The index of the thread that runs scripts. */
size_t engine_thread(const struct image *image);

/* Whether the collector has lowered the counts. It needs no engine, and reads only a few words. */
bool engine_is_collecting(struct image *image);

enum collector_state {
    COLLECTOR_ON,
    COLLECTOR_OFF,
    COLLECTOR_RUNNING, /* the counts are lowered, and will be restored */
    COLLECTOR_BROKEN,  /* a fatal error ended its run, and they will not */
};

enum collector_state engine_collector(const struct engine *engine, const struct engine_globals *globals,
                                      struct image *image);
