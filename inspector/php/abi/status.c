#include "inspector/php/abi/status.h"

bool engine_in_request(const struct engine *engine, const struct engine_globals *globals, struct image *image)
{
    return byte_at(image, globals->executor, engine->layout.zend_executor_globals__active);
}

bool engine_in_shutdown(const struct engine *engine, const struct engine_globals *globals,
                        struct image *image)
{
    return byte_at(image, globals->executor, engine->layout.zend_executor_globals__active + 1U) &
           EG_FLAGS_IN_SHUTDOWN;
}

address_t engine_frame(const struct engine *engine, const struct engine_globals *globals, struct image *image)
{
    return pointer_at(image, globals->executor, engine->layout.zend_executor_globals__current_execute_data);
}

const struct thread *engine_thread(const struct engine *engine, const struct engine_globals *globals,
                                   struct image *image)
{
    for (size_t i = 0; i < image_thread_count(image); i++) {
        const struct thread *thread = image_thread(image, i);
        if (engine->thread_safe ? tsrm_belongs_to(globals, image, thread) : thread->id == image_pid(image))
            return thread;
    }
    return engine->thread_safe || !image_thread_count(image) ? NULL : image_thread(image, 0);
}

/* A breakpoint leaves the thread on the function's first byte, or just past it. */
static bool is_entering(struct image *image, const struct thread *thread, address_t function)
{
    const struct arch *arch = image_arch(image);
    return function.raw &&
           address_within(cpu_program_counter(arch, &thread->cpu), function, arch->breakpoint_size + 1U);
}

bool engine_thread_is_bailing_out(struct image *image, const struct thread *thread)
{
    return is_entering(image, thread, engine_symbol(image, "zend_error_noreturn")) ||
           is_entering(image, thread, engine_symbol(image, "_zend_bailout"));
}

static bool is_starting_shutdown(const struct engine *engine, struct image *image,
                                 const struct thread *thread)
{
    if (engine->request_shutdown.raw)
        return is_entering(image, thread, engine->request_shutdown);
    address_t at = cpu_program_counter(image_arch(image), &thread->cpu);
    return shutdown_flag_store(engine, image, at, FLAG_STORE_BYTES).raw == at.raw;
}

/* Among threads that all run PHP, one may wait for a lock of malloc's in the middle of an operation. */
bool engine_thread_at_safe_point(const struct engine *engine, struct image *image,
                                 const struct thread *thread)
{
    enum call_kind call = arch_call_kind(image_arch(image), thread->cpu.system_call);
    return call == CALL_OTHER || (call == CALL_FOR_LOCKS && !engine->thread_safe) ||
           (call == CALL_NONE && is_starting_shutdown(engine, image, thread));
}

bool engine_at_safe_point(const struct engine *engine, const struct engine_globals *globals,
                          struct image *image)
{
    const struct thread *own = engine_thread(engine, globals, image);
    if (engine->thread_safe || !own)
        return own && engine_thread_at_safe_point(engine, image, own);
    for (size_t i = 0; i < image_thread_count(image); i++) {
        if (!engine_thread_at_safe_point(engine, image, image_thread(image, i)))
            return false;
    }
    return true;
}

enum collector_state engine_collector(const struct engine *engine, const struct engine_globals *globals,
                                      struct image *image)
{
    /* When its root buffer is full, the collector disables itself by leaving gc_active set. */
    if (byte_at(image, globals->gc, zend_gc_globals__gc_full))
        return COLLECTOR_OFF;
    if (!byte_at(image, globals->gc, zend_gc_globals__gc_active))
        return byte_at(image, globals->gc, zend_gc_globals__gc_enabled) ? COLLECTOR_ON : COLLECTOR_OFF;
    if (byte_at(image, globals->compiler, engine->layout.zend_compiler_globals__unclean_shutdown))
        return COLLECTOR_BROKEN;
    /* The collector can block only inside a destructor, and by then it has restored the counts. */
    return engine_at_safe_point(engine, globals, image) ? COLLECTOR_ON : COLLECTOR_RUNNING;
}

/* A thread that waits for work in a futex stays there, so another stop would find it no safer. */
static bool is_settled(const struct engine *engine, const struct engine_globals *globals, struct image *image,
                       const struct thread *own)
{
    return engine_at_safe_point(engine, globals, image) ||
           (engine->thread_safe &&
            (!own || arch_call_kind(image_arch(image), own->cpu.system_call) == CALL_FOR_LOCKS));
}

enum readiness engine_readiness(const struct engine *engine, struct image *image, int32_t thread)
{
    globals_list heaps = {0};
    size_t collecting = 0, readable = 0, unsettled = 0;
    (void)globals_of_heaps(engine, image, &heaps); /* the reader checks all of this again */
    for (size_t i = 0; i < heaps.count; i++) {
        const struct engine_globals *globals = &heaps.items[i];
        const struct thread *own = engine_thread(engine, globals, image);
        if (engine->thread_safe &&
            (!engine_in_request(engine, globals, image) || (thread && (!own || own->id != thread))))
            continue;
        bool running = engine_collector(engine, globals, image) == COLLECTOR_RUNNING;
        collecting += running;
        readable += !running;
        unsettled += !is_settled(engine, globals, image, own);
    }
    VECTOR_FREE(&heaps);
    if (collecting)
        return readable ? PARTLY_READY : NOT_READY;
    return unsettled ? READY : AT_SAFE_POINT;
}

/* Without thread safety the flags have a fixed address. */
address_t shutdown_flag_store(const struct engine *engine, struct image *image, address_t start,
                              uint64_t size)
{
    uint32_t offset = engine->layout.zend_executor_globals__active + 1U;
    struct flag_search search = {
        start, image_view(image, start, size), size, .offset = offset,
        .variable = address_of(engine->thread_safe ? 0 : engine->globals[GLOBALS_EXECUTOR] + offset)};
    return search.code ? image_arch(image)->find_flag_store(&search) : address_of(0);
}
