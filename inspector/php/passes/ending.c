/* A script ends when PHP shuts its request down, or when it runs out of memory. */
#include "inspector/php/abi/engine.h"
#include "inspector/php/passes/passes.h"

#include <limits.h>
#include <string.h>

/* The script is stopped before shutdown functions and destructors run, because PHP starts to empty the
 * globals on the way to them. */
static const struct ending shutdown = {.name = "shutdown", .moment = "the end of the script"};

/* A fatal error discards the script's frames at once, and with them the names of the values that they hold.
 * So the script is stopped as the error is raised. */
static const struct ending exhaustion = {
    .name = "memory_limit",
    .moment = "the moment it ran out of memory",
    .out_of_memory = true,
};

/* The allocator fails with one of these messages, at memory_limit or at the system's limit. */
static bool is_out_of_memory_message(struct image *image, address_t message)
{
    static const char *const beginnings[] = {"Allowed memory size of ", "Out of memory"};
    for (size_t i = 0; i < sizeof beginnings / sizeof *beginnings; i++) {
        const char *text = image_view(image, message, strlen(beginnings[i]));
        if (text && memcmp(text, beginnings[i], strlen(beginnings[i])) == 0)
            return true;
    }
    return false;
}

/* Checks the format argument of zend_error_noreturn(type, format, ...). */
static bool raises_out_of_memory(struct image *image, const struct thread *caller)
{
    return is_out_of_memory_message(
        image, address_of(caller->cpu.registers[image_arch(image)->function_arguments[1]]));
}

/* For builds that inline zend_error_noreturn(), as Debian's does. By the time of _zend_bailout(), the message
 * is PG(last_error_message), somewhere in core_globals: a C string in 7.4, and a zend_string since. */
static bool bails_out_of_memory(struct image *image, const struct thread *caller)
{
    (void)caller;
    address_t globals, word;
    uint64_t size;
    if (!image_symbol(image, "core_globals", &globals, &size))
        return false;
    for (uint64_t at = 0; at < size && image_read_address(image, address_add(globals, at), &word);
         at += sizeof word) {
        if (is_out_of_memory_message(image, word) ||
            is_out_of_memory_message(image, address_add(word, zend_string__val)))
            return true;
    }
    return false;
}

/* After a request's shutdown the heap is gone, or is being freed. Without a script, as for `php -v`, PHP
 * skips that shutdown and unloads its extensions. */
static bool has_heap_left(struct image *image, bool reached_a_point)
{
    return !reached_a_point &&
           engine_module(image, engine_symbol(image, "module_registry"), "standard").raw &&
           !engine_is_idle_server(image);
}

/* proc_open() forks only to start another program. */
static bool keeps_forked_heap(struct image *image)
{
    return !engine_is_idle_server(image) && !engine_is_in_function(image, "proc_open");
}

static const char *name_script(struct image *image)
{
    address_t globals, path;
    return image_symbol(image, "sapi_globals", &globals, NULL) &&
                   image_read_address(
                       image, address_add(globals, sapi_globals_struct__request_info__path_translated), &path)
               ? image_string(image, path, PATH_MAX)
               : NULL;
}

static bool add_point(struct image *image, struct ending_plan *plan, const char *function,
                      struct ending_point point)
{
    bool found = image_symbol(image, function, &point.function, NULL);
    if (found)
        plan->points[plan->count++] = point;
    return found;
}

bool php_plan_endings(struct image *image, struct ending_plan *plan)
{
    *plan = (struct ending_plan){
        .has_heap_left = has_heap_left, .keeps_forked_heap = keeps_forked_heap, .name_script = name_script};
    if (!add_point(image, plan, "php_request_shutdown", (struct ending_point){.ending = &shutdown}))
        return false;
    add_point(image, plan, "zend_error_noreturn",
              (struct ending_point){.ending = &exhaustion, .applies = raises_out_of_memory});
    add_point(image, plan, "_zend_bailout",
              (struct ending_point){.ending = &exhaustion, .applies = bails_out_of_memory});
    return true;
}
