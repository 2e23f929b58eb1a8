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

static bool starts_as_elf(const struct core *core, const struct mapping *mapping)
{
    const Elf64_Phdr *segment = core_segment_at(core, mapping->start);
    char magic[SELFMAG];
    return !mapping->file_offset && segment && segment->p_filesz &&
           read_at(core->file, segment->p_offset, magic, sizeof magic) && memcmp(magic, ELFMAG, SELFMAG) == 0;
}

/* A core does not say which mappings were shared, so that is inferred from their paths. But a program or a
 * library may be loaded from /dev/shm or a memfd too. */
static void infer_sharing(struct core *core)
{
    const char *module = core->program;
    for (size_t i = 0; i < core->mappings.count; i++) {
        struct mapping *mapping = &core->mappings.items[i];
        if (!is_shared_memory(mapping->path))
            continue;
        if (strcmp(mapping->path, "/dev/zero") != 0 && starts_as_elf(core, mapping))
            module = mapping->path;
        mapping->shared = strcmp(mapping->path, module) != 0 && strcmp(mapping->path, core->program) != 0;
    }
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
        /* gcore has no segment for the unchanged parts of a file, so the file's own headers are read
         * later. */
        const Elf64_Phdr *segment = core_segment_at(core, mapping->start);
        if (segment && segment->p_memsz > mapping->size)
            return fail_damaged(core, "its segments and its list of files disagree", error);
        mapping->readable = !segment || segment->p_flags & PF_R;
        mapping->writable = segment && segment->p_flags & PF_W;
        mapping->executable = segment && segment->p_flags & PF_X;
        if (address_within(core->entry, mapping->start, mapping->size))
            core->program = mapping->path;
    }
    infer_sharing(core);
    for (size_t i = 0; i < core->threads.count; i++)
        memcpy(core->threads.items[i].thread.name, core->name, sizeof core->name);
    return true;
}

static bool is_stored(const struct core *core, const struct mapping *mapping)
{
    const Elf64_Phdr *segment = mapping ? core_segment_at(core, mapping->start) : NULL;
    return segment && segment->p_filesz;
}

/* The bits are those of core(5). A core does not say whether huge pages or a file in /dev/shm were private,
 * or deleted, so the message names two bits for them. */
static const char *omission_of(const struct mapping *mapping, struct names *names)
{
    bool huge = strcmp(mapping->path, "/anon_hugepage") == 0;
    bool named = strncmp(mapping->path, "/dev/shm/", strlen("/dev/shm/")) == 0;
    if (!huge && !mapping->shared)
        return NULL;
    return names_format(
        names,
        "the core lacks the process's %s, since %s of its coredump_filter was off; write %s to "
        "/proc/PID/coredump_filter, and make the core again",
        huge ? "huge pages" : "shared memory (where opcache keeps code and names)",
        huge    ? "bit 5 or 6"
        : named ? "bit 1 or 3"
                : "bit 1",
        huge    ? "0x73"
        : named ? "0x3b"
                : "0x33");
}

bool core_note_omissions(const struct core *core, struct image *image, struct error *error)
{
    bool has_a_stack = false;
    for (size_t i = 0; i < core->threads.count; i++) {
        address_t pointer = cpu_stack_pointer(core->arch, &core->threads.items[i].thread.cpu);
        has_a_stack |= is_stored(core, image_mapping_at(image, pointer));
    }
    if (!has_a_stack && !is_stored(core, image_mapping_at(image, core->stack)))
        return FAIL(
            error,
            "%s lacks the process's private memory, and so its heap, since bit 0 of its coredump_filter "
            "was off; write 0x33 to /proc/PID/coredump_filter, and make the core again",
            core->path);
    for (size_t i = 0; i < image->region_count; i++) {
        struct region *region = &image->regions[i];
        if (!is_stored(core, &region->mapping))
            region->omission = omission_of(&region->mapping, &image->names);
    }
    return true;
}
