/* The main loop of a worker, in sapi/fpm/fpm/fpm_main.c, is:
 *
 *     fcgi_accept_request()     calls times(), while EG(active) is 0
 *     php_request_startup()
 *     php_execute_script()      skipped for the status page, ping, and a script that is missing or forbidden
 *     fpm_request_end()         calls times()
 *     php_request_shutdown()    sets EG_FLAGS_IN_SHUTDOWN, runs shutdown functions, and releases the heap
 *
 * A script can call times() too, so only the executor's state tells which call it is. */
#include "inspector/php/request.h"

#include "inspector/php/abi/engine.h"

#include <sys/syscall.h>

enum { ACTIVE_AND_FLAGS, CURRENT_FRAME, INCLUDED_FILE_COUNT, SAPI_GLOBALS };
enum { PARAMETER_LIMIT = 4096, VALUE_LIMIT = 64 << 10, STRING_PIECE = 256 };

/* Returns null if the memory is unreadable. */
static address_t pointer_in(struct worker_memory memory, address_t base, uint64_t offset)
{
    address_t value;
    return base.raw && memory.read(memory.context, address_add(base, offset), &value.raw, sizeof value.raw)
               ? value
               : address_of(0);
}

/* A fatal error and exit() also leave EG(current_execute_data) null. */
static enum request_stage read_stage(const struct server_probe *probe, struct worker_memory memory)
{
    struct {
        uint8_t active, flags;
    } executor;
    uint32_t included_files;
    if (!memory.read(memory.context, probe->variables[ACTIVE_AND_FLAGS], &executor, sizeof executor) ||
        !memory.read(memory.context, probe->variables[INCLUDED_FILE_COUNT], &included_files,
                     sizeof included_files) ||
        !executor.active)
        return REQUEST_NONE;
    if (pointer_in(memory, probe->variables[CURRENT_FRAME], 0).raw)
        return REQUEST_RUNNING;
    if (executor.flags & EG_FLAGS_IN_SHUTDOWN)
        return REQUEST_NONE;
    return included_files ? REQUEST_ENDING : REQUEST_WITHOUT_SCRIPT;
}

/* The pieces are aligned, so that none reaches into a page after the string's last. */
static void append_string(struct text *text, struct worker_memory memory, address_t string)
{
    char piece[STRING_PIECE];
    for (uint64_t done = 0, size; string.raw && done < VALUE_LIMIT; done += size) {
        size = sizeof piece - (string.raw + done) % sizeof piece;
        if (!memory.read(memory.context, address_add(string, done), piece, size))
            return;
        size_t length = strnlen(piece, size);
        text_append_bytes(text, piece, length);
        if (length < size)
            return;
    }
}

/* The value of a FastCGI parameter, or null. No header declares these structs, but a wrong offset would not
 * lead to the parameter's name. */
static address_t find_parameter(struct worker_memory memory, address_t request, const char *name)
{
    uint8_t bucket[sizeof_fcgi_hash_bucket];
    char found[NAME_BYTES];
    size_t length = strlen(name);
    address_t next = pointer_in(memory, request, fcgi_request__env__list);
    for (int i = 0;
         i < PARAMETER_LIMIT && next.raw && memory.read(memory.context, next, bucket, sizeof bucket); i++) {
        if (load_u32(bucket, fcgi_hash_bucket__var_len) == length &&
            memory.read(memory.context, load_address(bucket, fcgi_hash_bucket__var), found, length) &&
            memcmp(found, name, length) == 0)
            return load_address(bucket, fcgi_hash_bucket__val);
        next = load_address(bucket, fcgi_hash_bucket__list_next);
    }
    return address_of(0);
}

/* SG(request_info).request_uri is only the script's name, which behind a front controller is the same for
 * every request. So it is used only if the web server sent no REQUEST_URI. */
static void read_name(const struct server_probe *probe, struct worker_memory memory,
                      struct request_name *name)
{
    address_t sapi = probe->variables[SAPI_GLOBALS];
    address_t request = pointer_in(memory, sapi, sapi_globals_struct__server_context);
    request_name_deinit(name);
    append_string(&name->method, memory,
                  pointer_in(memory, sapi, sapi_globals_struct__request_info__request_method));
    append_string(&name->script, memory,
                  pointer_in(memory, sapi, sapi_globals_struct__request_info__path_translated));
    /* php-fpm frees that path just before the request's shutdown. */
    if (!name->script.length)
        append_string(&name->script, memory, find_parameter(memory, request, "SCRIPT_FILENAME"));
    append_string(&name->uri, memory, find_parameter(memory, request, "REQUEST_URI"));
    if (name->uri.length)
        return;
    struct text query = {0};
    append_string(&name->uri, memory,
                  pointer_in(memory, sapi, sapi_globals_struct__request_info__request_uri));
    append_string(&query, memory, pointer_in(memory, sapi, sapi_globals_struct__request_info__query_string));
    if (query.length)
        text_format(&name->uri, "?%s", text_string(&query));
    text_deinit(&query);
}

static enum recognition refuse_sapi(const char *sapi, int32_t pid, struct error *error)
{
    if (strcmp(sapi, "cli") == 0)
        error_set(error, ERROR_FAILED,
                  "--at request-end needs php-fpm, and process %d is command-line PHP; leave --at out to "
                  "capture it now, or start it with `unknot run` to see it as it ends",
                  pid);
    else
        error_set(error, ERROR_FAILED,
                  "--at request-end needs php-fpm, and process %d runs PHP as %s, which makes no system call "
                  "that marks a request's end; start the server with `unknot run`, which reports at the end "
                  "of requests, or serve the application with php-fpm",
                  pid, sapi);
    return RUNTIME_REFUSED;
}

enum recognition php_server_probe(struct image *image, struct server_probe *probe, struct error *error)
{
    struct engine engine;
    enum recognition found = engine_find(&engine, image, error);
    if (found != RUNTIME_FOUND)
        return found;
    if (strcmp(engine.sapi, "fpm-fcgi") != 0)
        return refuse_sapi(engine.sapi, image_pid(image), error);

    /* A thread-safe php-fpm has one thread, whose globals the master allocated before it forked. */
    globals_list heaps = {0};
    bool listed = globals_of_heaps(&engine, image, &heaps) && heaps.count == 1;
    address_t executor = listed ? heaps.items[0].executor : address_of(0),
              sapi = listed ? heaps.items[0].sapi : address_of(0);
    VECTOR_FREE(&heaps);
    if (!sapi.raw) {
        error_set(error, ERROR_FAILED,
                  "--at request-end cannot follow the requests of process %d, which runs PHP in several "
                  "threads; leave --at out",
                  image_pid(image));
        return RUNTIME_REFUSED;
    }
    *probe = (struct server_probe){
        .ending_call = SYS_times,
        .worker_title = "php-fpm: pool",
        .stage = read_stage,
        .name = read_name,
        .variables =
            {
                [ACTIVE_AND_FLAGS] = address_add(executor, engine.layout.zend_executor_globals__active),
                [CURRENT_FRAME] =
                    address_add(executor, engine.layout.zend_executor_globals__current_execute_data),
                [INCLUDED_FILE_COUNT] =
                    address_add(executor, zend_executor_globals__included_files + zend_array__nNumOfElements),
                [SAPI_GLOBALS] = sapi,
            },
    };
    return RUNTIME_FOUND;
}
