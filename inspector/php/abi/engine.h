/* Finds the Zend engine in a process, and checks our offsets against it. */
#pragma once

#include "inspector/graph/reader.h"
#include "inspector/php/abi/lookup.h"

/* The structs of globals that the reader uses. A thread-safe build has a set of them for each thread. */
enum globals_kind {
    GLOBALS_EXECUTOR,
    GLOBALS_COMPILER,
    GLOBALS_BASIC,
    GLOBALS_FILE,
    GLOBALS_CORE,
    GLOBALS_SAPI,
    GLOBALS_OUTPUT,
    GLOBALS_GC,
    GLOBALS_COUNT,
};

/* What is fixed once PHP has started. It refers to no image, so it serves for any image of its process. */
struct engine {
    struct php_layout layout;
    char version[NAME_BYTES + 1], sapi[NAME_BYTES + 1];
    address_t modules;       /* module_registry */
    struct module_data data; /* the global variables of the program or library that has the engine */
    bool has_symbols, thread_safe;
    address_t request_shutdown; /* php_request_shutdown(), or null without symbols */

    /* The address of each struct, or in a thread-safe build its resource id. 0 for one that was not found,
     * which the first two never are. */
    uint64_t globals[GLOBALS_COUNT];
    address_t thread_table; /* the buckets of tsrm_tls_table */
    uint32_t thread_table_size;
};

/* The globals that belong to one heap. Any but the first two may be null. */
struct engine_globals {
    union {
        struct {
            address_t executor, compiler, basic, file, core, sapi, output, gc;
        };
        address_t of[GLOBALS_COUNT];
    };
    /* In a thread-safe build: the thread's pthread_self(), and its array of pointers to globals. */
    address_t pthread, resources;
    uint32_t resource_count;
};

typedef VECTOR(struct engine_globals) globals_list;

/* It may search the program's variables, so it is too slow to call while the target is stopped. */
enum recognition engine_find(struct engine *engine, struct image *image, struct error *error);

/* Whether PHP runs scripts for a server, and not for its own command line. */
bool engine_is_server(const struct engine *engine);

/* Fails unless the layout holds for the structures that every request has. */
bool engine_check_request(const struct engine *engine, const struct engine_globals *globals,
                          struct image *image, bool at_safe_point, struct error *error);

/* A built-in class, or null. The name is in lower case. */
address_t engine_class(const struct engine *engine, const struct engine_globals *globals, struct image *image,
                       const char *name);

/* ---- globals.c ---- */

/* Fills the engine's `globals` and its table of threads. Returns null, or else the part that it cannot find.
 */
const char *globals_find(struct engine *engine, struct image *image);

/* Appends the globals of each heap. False if memory ran out. */
bool globals_of_heaps(const struct engine *engine, struct image *image, globals_list *list);

uint64_t globals_size(const struct engine *engine, enum globals_kind kind);

/* The globals of the extension whose zend_module_entry this is, or null. */
address_t globals_of_module(const struct engine *engine, const struct engine_globals *globals,
                            struct image *image, address_t module);

/* Whether a zend_executor_globals is at this address. That can be told outside a request too. */
bool is_executor(const struct php_layout *layout, struct image *image, address_t address);

/* ---- tsrm.c ----
 * A thread-safe build keeps each thread's globals in its Thread Safe Resource Manager. */

/* Sets the engine's table of threads, and the resource id of the executor's globals. */
bool tsrm_find(struct engine *engine, struct image *image);

/* Appends an entry for each thread, with only its `pthread` and its resources. False if memory ran out. */
bool tsrm_list(const struct engine *engine, struct image *image, globals_list *list);

/* One of a thread's structs of globals, or null. Ids start at 1. */
address_t tsrm_resource(const struct engine_globals *globals, struct image *image, uint64_t id);

/* Whether these are the globals of this thread. */
bool tsrm_belongs_to(const struct engine_globals *globals, struct image *image, const struct thread *thread);
