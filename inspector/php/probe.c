#include "inspector/php/probe.h"

#include "inspector/php/abi/engine.h"
#include "inspector/php/abi/load.h"
#include "inspector/target/process.h"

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

struct collector_probe php_collector_probe(struct image *image)
{
    address_t globals = engine_gc_globals(image);
    return (struct collector_probe){globals, globals.raw ? read_status : NULL};
}
