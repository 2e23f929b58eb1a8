#include "inspector/php/abi/engine.h"

enum {
    LEAST_RESOURCES = 8,
    RESOURCE_LIMIT = 4096,
    THREAD_LIMIT = 1 << 14,
    EARLY_RESOURCES = 16, /* the executor's globals are among the first to get an id */
    SIZE_DISTANCE = 128,  /* how far from tsrm_tls_table its size is looked for */
    PTHREAD_SIZE_LIMIT = 4096,
};

address_t tsrm_resource(const struct engine_globals *globals, struct image *image, uint64_t id)
{
    return id && id <= globals->resource_count ? pointer_at(image, globals->resources, (id - 1) * WORD)
                                               : address_of(0);
}

static bool read_entry(struct image *image, address_t entry, struct engine_globals *globals)
{
    const uint8_t *bytes = entry.raw % WORD ? NULL : image_view(image, entry, sizeof_tsrm_tls_entry);
    if (!bytes)
        return false;
    *globals = (struct engine_globals){.resources = load_address(bytes, tsrm_tls_entry__storage),
                                       .resource_count = load_u32(bytes, tsrm_tls_entry__count),
                                       .pthread = load_address(bytes, tsrm_tls_entry__thread_id)};
    return globals->resource_count >= LEAST_RESOURCES && globals->resource_count <= RESOURCE_LIMIT &&
           globals->pthread.raw && image_mapping_at(image, globals->resources);
}

/* A thread links its entry before it fills it, so an entry that makes no sense only ends its bucket. */
bool tsrm_list(const struct engine *engine, struct image *image, globals_list *list)
{
    for (uint64_t bucket = 0; bucket < engine->thread_table_size; bucket++) {
        struct engine_globals globals;
        for (address_t entry = pointer_at(image, engine->thread_table, bucket * WORD);
             list->count < THREAD_LIMIT && read_entry(image, entry, &globals);
             entry = pointer_at(image, entry, tsrm_tls_entry__next)) {
            if (!VECTOR_PUSH(list, globals))
                return false;
        }
    }
    return true;
}

struct table_guess {
    address_t buckets;
    uint32_t size, threads, executor_id;
};

/* Counts the threads in the table, if this is one. Each is in the bucket that its pthread_self() hashes to.
 */
static void check_guess(const struct engine *engine, struct image *image, struct table_guess *guess)
{
    for (uint64_t bucket = 0; bucket < guess->size; bucket++) {
        address_t entry;
        struct engine_globals globals;
        if (!image_read_address(image, address_add(guess->buckets, bucket * WORD), &entry) ||
            (entry.raw &&
             (!read_entry(image, entry, &globals) || globals.pthread.raw % guess->size != bucket))) {
            guess->threads = 0;
            return;
        }
        for (; guess->threads < THREAD_LIMIT && read_entry(image, entry, &globals);
             entry = pointer_at(image, entry, tsrm_tls_entry__next)) {
            guess->threads++;
            for (uint32_t id = 1; !guess->executor_id && id <= EARLY_RESOURCES; id++)
                guess->executor_id =
                    is_executor(&engine->layout, image, tsrm_resource(&globals, image, id)) ? id : 0;
        }
    }
}

/* The first bucket that is not empty must hold an entry. This rules out nearly every pointer at once. */
static bool may_be_table(struct image *image, address_t buckets)
{
    address_t entry = address_of(0);
    struct engine_globals globals;
    for (uint64_t i = 0; !entry.raw && i < THREAD_LIMIT / WORD; i++) {
        if (!image_read_address(image, address_add(buckets, i * WORD), &entry))
            return false;
    }
    return read_entry(image, entry, &globals);
}

/* The table and its size are static variables, which a compiler keeps close together in any order. A pointer
 * to one thread's TLS can pass for a table of one bucket, so the guess that finds most threads is taken. */
bool tsrm_find(struct engine *engine, struct image *image)
{
    struct table_guess best = {0};
    for (struct data_scan scan = data_scan(image, engine->data); data_scan_next(&scan);) {
        const struct mapping *mapping = scan.word.raw % WORD ? NULL : image_mapping_at(image, scan.word);
        if (!mapping || !mapping->writable || !mapping_is_anonymous(mapping) ||
            !may_be_table(image, scan.word))
            continue;
        for (uint64_t at = 0; at <= 2 * (uint64_t)SIZE_DISTANCE; at += sizeof(uint32_t)) {
            struct table_guess guess = {scan.word,
                                        .size = u32_at(image, address_back(scan.at, SIZE_DISTANCE), at)};
            if (guess.size <= THREAD_LIMIT)
                check_guess(engine, image, &guess);
            if (guess.executor_id && guess.threads &&
                (guess.threads > best.threads || (guess.threads == best.threads && guess.size > best.size)))
                best = guess;
        }
    }
    engine->thread_table = best.buckets;
    engine->thread_table_size = best.size;
    engine->globals[GLOBALS_EXECUTOR] = best.executor_id;
    return best.threads;
}

/* A thread that was left blocked has no thread pointer among its registers, but its struct pthread has its
 * id. */
bool tsrm_belongs_to(const struct engine_globals *globals, struct image *image, const struct thread *thread)
{
    const struct arch *arch = image_arch(image);
    if (thread->cpu.thread_pointer.raw)
        return address_within(thread->cpu.thread_pointer, globals->pthread, PTHREAD_SIZE_LIMIT);
    return u32_at(image, globals->pthread, arch->glibc_thread_id) == (uint32_t)thread->own_id ||
           u32_at(image, globals->pthread, arch->musl_thread_id) == (uint32_t)thread->own_id;
}
