/* Finds the program and the libraries of a core. A file is used only if it starts as the module did, which
 * covers its build id: another build's names and tables would make a wrong report. */
#include "inspector/target/file/core.h"
#include "inspector/target/modules.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { OPEN_FILE_LIMIT = 768 }; /* within the usual `ulimit -n` */

struct search {
    const struct core *core;
    struct image *image;
    struct extents *extents;
    const char *exe;
    bool exe_is_folder, exe_used;
};

/* The mappings of one file, with perhaps anonymous ones among them. */
struct loaded_file {
    size_t first, end;
    const char *path;
    bool is_program;
    bool has_header; /* the core has its first page */
    _Alignas(Elf64_Ehdr) uint8_t header[MODULE_HEADER_SIZE];
    bool other_build_seen;
};

static const char *file_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static uint64_t bytes_in_core(const struct core *core, const struct mapping *mapping)
{
    const Elf64_Phdr *segment = core_segment_at(core, mapping->start);
    return segment ? segment->p_filesz : 0;
}

/* A core chooses the path, and must not be able to reach /proc/kcore or at another core through it. Files in
 * /proc claim to be empty, and reading some of them consumes their data. */
static bool is_program_or_library(int file)
{
    struct stat facts;
    Elf64_Ehdr header;
    return fstat(file, &facts) == 0 && facts.st_size > 0 && read_at(file, 0, &header, sizeof header) &&
           memcmp(header.e_ident, ELFMAG, SELFMAG) == 0 &&
           (header.e_type == ET_EXEC || header.e_type == ET_DYN);
}

static int try_file(struct loaded_file *loaded, const char *path)
{
    int file = open_regular_file(path);
    if (file < 0)
        return -1;
    if (is_program_or_library(file) && (!loaded->has_header || header_matches_file(loaded->header, file)))
        return file;
    loaded->other_build_seen = true;
    close(file);
    return -1;
}

static int try_in_folder(struct loaded_file *loaded, const char *folder, const char *name)
{
    struct text path = {0};
    text_format(&path, "%s/%s", folder, name);
    int file = try_file(loaded, text_string(&path));
    text_deinit(&path);
    return file;
}

static int find_file(struct search *search, struct loaded_file *loaded)
{
    int file = -1;
    if (search->exe_is_folder) {
        if ((file = try_in_folder(loaded, search->exe, loaded->path)) < 0)
            file = try_in_folder(loaded, search->exe, file_name(loaded->path));
    } else if (search->exe && (loaded->has_header || loaded->is_program)) {
        file = try_file(loaded, search->exe);
        loaded->other_build_seen = false;
    }
    search->exe_used |= file >= 0;
    return file >= 0 ? file : try_file(loaded, loaded->path);
}

static bool is_code(int file, uint64_t offset, uint64_t page_size)
{
    enum { HEADER_LIMIT = 64 };
    Elf64_Ehdr header;
    Elf64_Phdr segment;
    if (!read_at(file, 0, &header, sizeof header))
        return false;
    for (size_t i = 0; i < header.e_phnum && i < HEADER_LIMIT &&
                       read_at(file, header.e_phoff + i * sizeof segment, &segment, sizeof segment);
         i++) {
        if (segment.p_type == PT_LOAD && segment.p_offset / page_size == offset / page_size)
            return segment.p_flags & PF_X;
    }
    return false;
}

static bool use_file(struct search *search, const struct loaded_file *loaded, int file)
{
    const struct core *core = search->core;
    struct stat facts;
    uint64_t file_size = fstat(file, &facts) == 0 ? (uint64_t)facts.st_size : 0;
    if (!VECTOR_PUSH(&search->extents->files,
                     (struct backing_file){file, core->mappings.items[loaded->first].start})) {
        close(file);
        return false;
    }
    for (size_t i = loaded->first; i < loaded->end; i++) {
        const struct mapping *mapping = &core->mappings.items[i];
        uint64_t kept = bytes_in_core(core, mapping), offset = mapping->file_offset + kept;
        /* A writable mapping may have differed from its file, so the file cannot replace it. */
        if (!mapping->path[0] || mapping->writable || kept == mapping->size || offset >= file_size)
            continue;
        uint64_t stored =
            file_size - offset < mapping->size - kept ? file_size - offset : mapping->size - kept;
        struct extent extent = {address_add(mapping->start, kept), stored + -stored % core->page_size, stored,
                                offset, file};
        if (!VECTOR_PUSH(&search->extents->list, extent))
            return false;
        if (!core_segment_at(core, mapping->start))
            search->image->regions[i].mapping.executable =
                is_code(file, mapping->file_offset, core->page_size);
    }
    return true;
}

static bool fail_exe(const struct search *search, struct error *error)
{
    return FAIL(
        error,
        "%s does not match %s: it is another build than %s was, and is none of its libraries; give the "
        "very file that ran with --exe",
        search->exe, search->core->path, image_program(search->image));
}

static bool report_missing(struct search *search, const struct loaded_file *loaded, struct error *error)
{
    const char *path = image_mapping(search->image, loaded->first)->path;
    const char *state = loaded->other_build_seen ? "does not match: it is another build now" : "is not there";
    if (!loaded->is_program) {
        return image_warn(
                   search->image,
                   "the core's library %s %s, so stacks end at it; give it, or a folder that holds it, with "
                   "--exe",
                   path, state) ||
               FAIL_MEMORY(error);
    }
    if (search->exe && !search->exe_is_folder && !search->exe_used)
        return fail_exe(search, error);
    return FAIL(error, "%s needs its program, but %s %s; give the very file that ran with --exe",
                search->core->path, path, state);
}

static bool add_file(struct search *search, struct loaded_file *loaded, struct error *error)
{
    const struct core *core = search->core;
    const Elf64_Phdr *segment = core_segment_at(core, core->mappings.items[loaded->first].start);
    loaded->has_header = segment && segment->p_filesz &&
                         read_at(core->file, segment->p_offset, loaded->header, sizeof loaded->header);
    if (loaded->has_header && memcmp(loaded->header, ELFMAG, SELFMAG) != 0)
        return true;

    bool needed = false;
    for (size_t i = loaded->first; i < loaded->end; i++) {
        const struct mapping *mapping = &core->mappings.items[i];
        needed |= mapping->path[0] && mapping->readable && bytes_in_core(core, mapping) < mapping->size;
    }
    int file = search->extents->files.count < OPEN_FILE_LIMIT ? find_file(search, loaded) : -1;
    if (file < 0)
        return !needed || !(loaded->has_header || loaded->is_program) ||
               report_missing(search, loaded, error);
    return (use_file(search, loaded, file) &&
            (loaded->has_header || !loaded->is_program ||
             image_warn(search->image,
                        "the core lacks its program's first page (bit 4 of coredump_filter), so "
                        "nothing shows that the files used are the ones that ran"))) ||
           FAIL_MEMORY(error);
}

bool core_add_module_files(const struct core *core, const char *exe, struct image *image,
                           struct extents *extents, struct error *error)
{
    struct stat facts;
    if (exe && (stat(exe, &facts) != 0 || access(exe, R_OK) != 0))
        return FAIL(error, "cannot open %s: %s; check the path after --exe", exe, strerror(errno));
    struct search search = {core, image, extents, exe, .exe_is_folder = exe && S_ISDIR(facts.st_mode)};

    const struct mapping *mappings = core->mappings.items;
    for (size_t first = 0, end; first < core->mappings.count; first = end) {
        const char *path = mappings[first].path;
        end = first + 1;
        if (path[0] != '/' || mappings[first].file_offset || mappings[first].shared)
            continue;
        while (end < core->mappings.count &&
               (!mappings[end].path[0] || strcmp(mappings[end].path, path) == 0))
            end++;
        struct loaded_file loaded = {first, end, path, .is_program = strcmp(path, core->program) == 0};
        if (!add_file(&search, &loaded, error))
            return false;
    }
    return !exe || search.exe_is_folder || search.exe_used || fail_exe(&search, error);
}
