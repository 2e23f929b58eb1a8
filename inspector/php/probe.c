#include "inspector/php/probe.h"

#include "inspector/php/abi/status.h"
#include "inspector/target/process.h"

struct php_probe {
    struct engine engine;
    int32_t thread;
};

/* If the engine is not found, the probe finds no heap, and reading the copy gives the reason. */
void *php_create_probe(struct image *image, int32_t thread)
{
    struct php_probe *probe = calloc(1, sizeof *probe);
    if (probe && engine_find(&probe->engine, image, &(struct error){0}) == RUNTIME_FOUND)
        probe->thread = thread;
    return probe;
}

enum readiness php_readiness(const void *probe, struct image *image)
{
    const struct php_probe *php = probe;
    return engine_readiness(&php->engine, image, php->thread);
}

static bool read_status(struct image *image, address_t globals, struct collector_status *status)
{
    uint8_t gc[zend_gc_globals__collected];
    if (!process_read_now(image, globals, gc, sizeof gc))
        return false;
    *status = (struct collector_status){
        /* A fatal error or a full buffer leaves gc_active set for good, together with gc_protected. */
        .running = gc[zend_gc_globals__gc_active] && !gc[zend_gc_globals__gc_protected],
        .runs = load_u32(gc, zend_gc_globals__gc_runs),
        .roots = load_u32(gc, zend_gc_globals__num_roots),
        .threshold = load_u32(gc, zend_gc_globals__gc_threshold),
    };
    return true;
}

/* Only a lone request's collector is polled. With several, the others can be read meanwhile. */
struct collector_probe php_collector_probe(const void *probe, struct image *image)
{
    const struct php_probe *php = probe;
    globals_list heaps = {0};
    address_t globals = address_of(0);
    size_t candidates = 0;
    (void)globals_of_heaps(&php->engine, image, &heaps); /* on failure, there is just no polling */
    for (size_t i = 0; i < heaps.count; i++) {
        const struct engine_globals *heap = &heaps.items[i];
        bool is_wanted =
            !php->thread || tsrm_belongs_to(heap, image, &(struct thread){.own_id = php->thread});
        if (!php->engine.thread_safe || (is_wanted && engine_in_request(&php->engine, heap, image))) {
            globals = heap->gc;
            candidates++;
        }
    }
    VECTOR_FREE(&heaps);
    return (struct collector_probe){globals, candidates == 1 && globals.raw ? read_status : NULL};
}
