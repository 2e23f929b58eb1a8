#include "inspector/python/abi/runtime.h"

enum { INTERPRETER_LIMIT = 1 << 16, LARGEST_OFFSET = 1 << 20, RELEASE_CANDIDATE = 0xc };

static uint64_t read_field(const struct cpython *cpython, address_t base, enum offset_id field, size_t size)
{
    uint64_t value = 0;
    if (base.raw && cpython->at[field] != ABSENT)
        image_read(cpython->image, cpython_field(cpython, base, field), &value, size);
    return value;
}

uint64_t cpython_word(const struct cpython *cpython, address_t base, enum offset_id field)
{
    return read_field(cpython, base, field, sizeof(uint64_t));
}

uint32_t cpython_u32(const struct cpython *cpython, address_t base, enum offset_id field)
{
    return (uint32_t)read_field(cpython, base, field, sizeof(uint32_t));
}

uint8_t cpython_byte(const struct cpython *cpython, address_t base, enum offset_id field)
{
    return (uint8_t)read_field(cpython, base, field, sizeof(uint8_t));
}

static bool has_symbol(struct image *image, const char *name)
{
    return image_symbol(image, name, &(address_t){0}, NULL);
}

/* From 3.13 the runtime starts with a table of its own offsets, some of which move in patch releases. */
static bool take_debug_offsets(struct cpython *cpython)
{
    static const enum offset_id listed[][2] = {
        {_PyRuntimeState___finalizing, _Py_DebugOffsets__runtime_state__finalizing},
        {_PyRuntimeState__interpreters__head, _Py_DebugOffsets__runtime_state__interpreters_head},
        {PyInterpreterState__next, _Py_DebugOffsets__interpreter_state__next},
        {PyInterpreterState__threads__head, _Py_DebugOffsets__interpreter_state__threads_head},
        {PyInterpreterState__gc, _Py_DebugOffsets__interpreter_state__gc},
        {PyInterpreterState__imports__modules, _Py_DebugOffsets__interpreter_state__imports_modules},
        {PyInterpreterState__sysdict, _Py_DebugOffsets__interpreter_state__sysdict},
        {PyInterpreterState__builtins, _Py_DebugOffsets__interpreter_state__builtins},
        {_gc_runtime_state__collecting, _Py_DebugOffsets__gc__collecting},
    };
    static const char cookie[] = "xdebugpy";
    const void *start = image_view(cpython->image, cpython->runtime, sizeof cookie - 1);
    if (!start || memcmp(start, cookie, sizeof cookie - 1) != 0)
        return false;
    for (size_t i = 0; i < sizeof listed / sizeof *listed; i++) {
        uint64_t offset = cpython_word(cpython, cpython->runtime, listed[i][1]);
        if (!offset || offset > LARGEST_OFFSET)
            return false;
        cpython->at[listed[i][0]] = (int32_t)offset;
    }
    return true;
}

/* What kind of build this is, if its objects have another layout. Otherwise null. */
static const char *unreadable_build(struct image *image)
{
    if (has_symbol(image, "_Py_DecRefShared"))
        return "free-threaded";
    return has_symbol(image, "_Py_NegativeRefcount") || has_symbol(image, "PyModule_Create2TraceRefs")
               ? "debug"
               : NULL;
}

static bool check_build(struct cpython *cpython, struct error *error)
{
    struct image *image = cpython->image;
    unsigned major = cpython->version >> 24, minor = cpython->version >> 16 & UINT8_MAX;
    if (major != 3 || minor < OLDEST_MINOR || minor > NEWEST_MINOR)
        return FAIL(error, "process %d runs CPython %u.%u, and unknot reads only 3.%d to 3.%d",
                    image_pid(image), major, minor, OLDEST_MINOR, NEWEST_MINOR);
    bool is_preview =
        !(cpython->version >> 8 & UINT8_MAX) && (cpython->version >> 4 & 0xf) < RELEASE_CANDIDATE;
    const char *build = is_preview ? "preview" : unreadable_build(image);
    if (build)
        return FAIL(error,
                    "process %d runs a %s build of CPython 3.%u, whose objects have another layout; run the "
                    "program on an ordinary build",
                    image_pid(image), build, minor);
    cpython->minor = minor;
    for (size_t id = 0; id < OFFSET_COUNT; id++)
        cpython->at[id] = offset_table[id][minor - OLDEST_MINOR];
    return minor < 13 || take_debug_offsets(cpython) ||
           FAIL(error, "process %d runs CPython 3.%u, but its table of offsets is damaged or cannot be read",
                image_pid(image), minor);
}

enum recognition cpython_find(struct image *image, struct cpython *cpython, struct error *error)
{
    address_t version;
    *cpython = (struct cpython){.image = image};
    if (!has_symbol(image, "PyGC_Collect"))
        return RUNTIME_ABSENT;
    if (!image_symbol(image, "Py_Version", &version, NULL) ||
        !image_symbol(image, "_PyRuntime", &cpython->runtime, NULL)) {
        error_set(error, ERROR_FAILED,
                  "process %d runs a CPython older than 3.%d, and unknot reads only 3.%d to 3.%d",
                  image_pid(image), OLDEST_MINOR, OLDEST_MINOR, NEWEST_MINOR);
        return RUNTIME_REFUSED;
    }
    if (!image_read_u32(image, version, &cpython->version)) {
        error_set(error, ERROR_FAILED, "process %d runs CPython, but its version cannot be read",
                  image_pid(image));
        return RUNTIME_REFUSED;
    }
    return check_build(cpython, error) ? RUNTIME_FOUND : RUNTIME_REFUSED;
}

/* A new interpreter goes to the head of the list, so the main one is the last. */
address_t cpython_interpreter(const struct cpython *cpython, uint32_t *others)
{
    address_t interpreter = cpython_pointer(cpython, cpython->runtime, _PyRuntimeState__interpreters__head);
    uint32_t count = 0;
    for (address_t next; count < INTERPRETER_LIMIT &&
                         (next = cpython_pointer(cpython, interpreter, PyInterpreterState__next)).raw;
         count++)
        interpreter = next;
    if (others)
        *others = count;
    bool is_running = cpython_word(cpython, interpreter, PyInterpreterState__builtins) &&
                      !cpython_word(cpython, cpython->runtime, _PyRuntimeState___finalizing);
    return is_running ? interpreter : address_of(0);
}

uint64_t cpython_gc_total(const struct cpython *cpython, address_t gc, enum offset_id field)
{
    address_t stats = cpython_field(cpython, gc, _gc_runtime_state__generation_stats);
    uint64_t total = 0;
    for (uint64_t i = 0; i < NUM_GENERATIONS; i++)
        total += cpython_word(
            cpython, address_add(stats, i * (uint64_t)cpython->at[gc_generation_stats__sizeof]), field);
    return total;
}

bool thread_may_be_mutating(const struct image *image, const struct thread *thread)
{
    enum call_kind kind = arch_call_kind(image_arch(image), thread->cpu.system_call);
    return kind != CALL_FOR_LOCKS && kind != CALL_OTHER;
}

bool any_thread_may_be_mutating(const struct image *image)
{
    for (size_t i = 0; i < image_thread_count(image); i++) {
        if (thread_may_be_mutating(image, image_thread(image, i)))
            return true;
    }
    return false;
}
