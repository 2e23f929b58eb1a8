/* A core has no list like /proc/PID/maps. This makes one from its segments and its note of mapped files. */
#include "inspector/target/file/core.h"

#include <string.h>

bool is_shared_memory(const char *path)
{
    static const char *const prefixes[] = {"/dev/zero", "/dev/shm/", "/SYSV", "/memfd:", "[anon_shmem:"};
    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++) {
        if (strncmp(path, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    }
    return false;
}

static int by_start(const void *left, const void *right)
{
    return COMPARE(((const struct mapping *)left)->start.raw, ((const struct mapping *)right)->start.raw);
}

static bool add_anonymous(struct core *core, size_t files, const Elf64_Phdr *segment)
{
    struct mapping mapping = {.start = address_of(segment->p_vaddr), .size = segment->p_memsz, .path = ""};
    if (bsearch(&mapping, core->mappings.items, files, sizeof mapping, by_start))
        return true;
    if (address_within(core->vdso, mapping.start, mapping.size))
        mapping.path = "[vdso]";
    else if (address_within(core->stack, mapping.start, mapping.size))
        mapping.path = "[stack]";
    return VECTOR_PUSH(&core->mappings, mapping);
}

bool core_infer_mappings(struct core *core, struct error *error)
{
    size_t files = core->mappings.count;
    VECTOR_SORT(&core->mappings, by_start);
    for (size_t i = 0; i < core->segments.count; i++) {
        if (core->mappings.count == CORE_MAPPING_LIMIT)
            return FAIL(error, "%s has more than the %d mappings that unknot reads; it is probably damaged",
                        core->path, CORE_MAPPING_LIMIT);
        if (!add_anonymous(core, files, &core->segments.items[i]))
            return FAIL_MEMORY(error);
        core->cost.bytes += core->segments.items[i].p_filesz;
    }
    VECTOR_SORT(&core->mappings, by_start);

    core->program = "";
    for (size_t i = 0; i < core->mappings.count; i++) {
        struct mapping *mapping = &core->mappings.items[i];
        /* gcore has no segment for the unchanged parts of a file, whose own headers will say more. */
        const Elf64_Phdr *segment = core_segment_at(core, mapping->start);
        if (segment && segment->p_memsz > mapping->size)
            return fail_damaged(core, "its segments and its list of files disagree", error);
        mapping->readable = !segment || segment->p_flags & PF_R;
        mapping->writable = segment && segment->p_flags & PF_W;
        mapping->executable = segment && segment->p_flags & PF_X;
        mapping->shared = is_shared_memory(mapping->path);
        if (address_within(core->entry, mapping->start, mapping->size))
            core->program = mapping->path;
    }
    for (size_t i = 0; i < core->threads.count; i++)
        memcpy(core->threads.items[i].thread.name, core->name, sizeof core->name);
    return true;
}
