#include "inspector/target/file/compression.h"
#include "inspector/target/file/core.h"
#include "inspector/target/file/file.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool expand_core(struct core *core, const struct progress *progress, struct error *error)
{
    int compressed = core->file;
    core->file = expand_file(compressed, core->path, progress, error);
    close(compressed);
    return core->file >= 0;
}

static bool open_core(struct core *core, const struct progress *progress, struct error *error)
{
    struct stat facts;
    if (stat(core->path, &facts) == 0 && !S_ISREG(facts.st_mode))
        return FAIL(error, "%s is %s", core->path,
                    S_ISDIR(facts.st_mode)
                        ? "a folder; give a snapshot or a core file in it"
                        : "a pipe or a device; save what it holds in a file, and give that");
    if ((core->file = open_regular_file(core->path)) < 0)
        return FAIL(error, "cannot open %s: %s; %s", core->path, strerror(errno),
                    errno == EACCES ? "a capture holds secrets, so only its owner may read it"
                                    : "a target is a process id, a snapshot or a core file");
    if (is_compressed(core->file) && !expand_core(core, progress, error))
        return false;
    core->size = (uint64_t)lseek(core->file, 0, SEEK_END);
    return true;
}

static void core_deinit(struct core *core)
{
    if (core->file >= 0)
        close(core->file);
    for (size_t i = 0; i < core->threads.count; i++)
        VECTOR_FREE(&core->threads.items[i].frames);
    VECTOR_FREE(&core->threads);
    VECTOR_FREE(&core->segments);
    VECTOR_FREE(&core->notes);
    VECTOR_FREE(&core->mappings);
    VECTOR_FREE(&core->warnings);
    VECTOR_FREE(&core->symbols);
    VECTOR_FREE(&core->resident.runs);
}

static bool set_mappings(const struct core *core, struct image *image, struct error *error)
{
    return image_set_mappings(image, core->mappings.items, core->mappings.count, error) ||
           FAIL(error, "cannot open %s: %s", core->path, error->message);
}

/* Where a segment's p_memsz exceeds its p_filesz, the rest is zeros in a snapshot, and is missing in a
 * core. */
static bool add_segments(const struct core *core, struct extents *extents)
{
    int file = dup(core->file);
    extents->page_size = core->page_size;
    if (file < 0 || !VECTOR_PUSH(&extents->files, (struct backing_file){.file = file}))
        return false;
    for (size_t i = 0; i < core->segments.count; i++) {
        const Elf64_Phdr *segment = &core->segments.items[i];
        struct extent extent = {address_of(segment->p_vaddr),
                                core->is_snapshot ? segment->p_memsz : segment->p_filesz, segment->p_filesz,
                                segment->p_offset, file};
        if (extent.size && !VECTOR_PUSH(&extents->list, extent))
            return false;
    }
    return true;
}

/* The image takes ownership of the frames. A thread without frames is unwound on demand. */
static bool add_threads(struct core *core, struct image *image)
{
    if (!VECTOR_RESERVE(&image->threads, core->threads.count) ||
        !(image->stacks = calloc(core->threads.count, sizeof *image->stacks)))
        return false;
    for (size_t i = 0; i < core->threads.count; i++) {
        struct core_thread *saved = &core->threads.items[i];
        image->threads.items[image->threads.count++] = saved->thread;
        for (size_t k = 0; k < saved->frames.count; k++) {
            struct native_frame *frame = &saved->frames.items[k];
            frame->function = names_intern(&image->names, frame->function);
            frame->module = names_intern(&image->names, frame->module);
        }
        image->stacks[i] = (struct native_stack){saved->frames.items, saved->frames.count, saved->complete};
        saved->frames.items = NULL;
    }
    return true;
}

static bool add_warnings(const struct core *core, struct image *image)
{
    for (size_t i = 0; i < core->warnings.count; i++) {
        if (!image_warn(image, "%s", core->warnings.items[i]))
            return false;
    }
    return true;
}

static bool add_symbols(const struct core *core, struct image *image, struct error *error)
{
    for (size_t i = 0; i < core->symbols.count; i++) {
        struct file_symbol symbol = core->symbols.items[i];
        symbol.name = names_intern(&image->names, symbol.name);
        if (!VECTOR_PUSH(&image->file_symbols, symbol))
            return FAIL_MEMORY(error);
    }
    return true;
}

static void infer_system_calls(struct image *image)
{
    for (size_t i = 0; image->arch->infer_call && i < image->threads.count; i++) {
        struct cpu_state *cpu = &image->threads.items[i].cpu;
        uint32_t code[2];
        if (cpu->system_call < 0 &&
            image_read(image, address_back(cpu_program_counter(image->arch, cpu), sizeof *code), code,
                       sizeof code))
            image->arch->infer_call(cpu, code[0], code[1]);
    }
}

static bool build_image(struct core *core, const char *exe, struct image **image, struct error *error)
{
    struct extents *extents = calloc(1, sizeof *extents);
    if (!extents ||
        !(*image =
              image_create(core->arch, core->page_size, core->pid, core->program, extents_source(extents))) ||
        !add_segments(core, extents) || !add_threads(core, *image) || !add_warnings(core, *image))
        return FAIL_MEMORY(error);
    return set_mappings(core, *image, error) &&
           (core->is_snapshot ? extents_check_fit(extents, *image, core->path, error)
                              : core_note_omissions(core, *image, error) &&
                                    core_add_module_files(core, exe, *image, extents, error)) &&
           extents_load(extents, *image, core->path, error) && core_set_residency(core, *image, error) &&
           add_symbols(core, *image, error);
}

bool image_open_file(const char *path, const char *exe, const struct progress *progress, struct image **image,
                     struct capture_cost *cost, struct error *error)
{
    /* SMALLEST_PAGE is the default, for a file whose notes give no page size. */
    struct core core = {.path = path, .file = -1, .page_size = SMALLEST_PAGE};
    *image = NULL;
    bool opened = open_core(&core, progress, error) && core_read_headers(&core, error) &&
                  core_read_notes(&core, error) && core_check_pages(&core, error) &&
                  (core.is_snapshot || core_infer_mappings(&core, error)) &&
                  build_image(&core, exe, image, error);
    if (opened && !core.is_snapshot)
        infer_system_calls(*image);
    *cost = core.cost;
    core_deinit(&core);
    if (!opened) {
        image_destroy(*image);
        *image = NULL;
    }
    return opened;
}
