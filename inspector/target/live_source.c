#include "inspector/target/live_source.h"

#include "inspector/target/process.h"
#include "inspector/target/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

struct live_source {
    struct image *image; /* that this is the source of */
    bool ended;
    int32_t thread;
    int memory;
    char program[PATH_MAX];
};

static bool read_memory(void *context, address_t address, void *into, uint64_t size)
{
    struct live_source *source = context;
    ssize_t got = size <= DEMAND_READ_LIMIT ? pread(source->memory, into, size, (off_t)address.raw) : -1;
    if (got == 0 && !source->ended) {
        source->ended = true;
        image_warn(source->image,
                   "process %d has ended, so its read-only and shared memory can no longer be read",
                   source->image->pid);
    }
    return got == (ssize_t)size;
}

/* The first two ways reach a file that an upgrade has deleted; map_files needs privilege. */
static int open_mapped_file(void *context, const struct mapping *mapping)
{
    const struct live_source *source = context;
    struct text path = {0};
    text_format(&path, "/proc/%d/map_files/%" PRIx64 "-%" PRIx64, source->thread, mapping->start.raw,
                mapping->start.raw + mapping->size);
    int file = open_regular_file(text_string(&path));
    if (file < 0) {
        bool program = strcmp(mapping->path, source->program) == 0;
        text_clear(&path);
        text_format(&path, "/proc/%d/%s%s", source->thread, program ? "exe" : "root",
                    program ? "" : mapping->path);
        file = open_regular_file(text_string(&path));
    }
    text_deinit(&path);
    return file;
}

/* Where the kernel will not say, no page is known to. */
static bool list_pages(void *context, const struct mapping *mapping, run_list *runs)
{
    const struct live_source *source = context;
    int pagemap = procfs_open(source->thread, "pagemap");
    if (pagemap >= 0) {
        list_resident_runs(pagemap, (struct page_run){mapping->start, mapping->size}, runs);
        close(pagemap);
    }
    return true;
}

static void close_source(void *context)
{
    struct live_source *source = context;
    close(source->memory);
    free(source);
}

struct image *live_image_create(int32_t pid, int32_t thread, int memory)
{
    struct live_source *source = calloc(1, sizeof *source);
    if (!source)
        return NULL;
    source->thread = thread;
    source->memory = fcntl(memory, F_DUPFD_CLOEXEC, 0);
    char link[64];
    snprintf(link, sizeof link, "/proc/%d/exe", thread);
    if (readlink(link, source->program, sizeof source->program - 1) > 0)
        strip_deleted_mark(source->program);

    struct image *image =
        image_create(pid, source->program,
                     (struct image_source){read_memory, open_mapped_file, list_pages, close_source, source});
    if (image) {
        image->live_thread = thread;
        source->image = image;
    }
    return image;
}

bool process_read_now(struct image *image, address_t address, void *into, uint64_t size)
{
    return image->live_thread && read_memory(image->source.context, address, into, size);
}

bool process_raise_flag(struct image *image, address_t flag, struct error *error)
{
    const uint32_t raised = 1;
    uint32_t now;
    const struct mapping *mapping = image_mapping_at(image, flag);
    if (!mapping || !mapping->writable || mapping->shared || flag.raw % sizeof raised)
        return FAIL(error, "the flag at 0x%" PRIx64 " is not in the process's own data, so it was left alone",
                    flag.raw);

    /* The new file is of whatever address space the id has now. If the old file still reads after it is
     * open, that is the same one. */
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/mem", image->live_thread);
    int memory = open(path, O_WRONLY | O_CLOEXEC), cause = errno;
    bool same = process_read_now(image, flag, &now, sizeof now);
    bool written = memory >= 0 && same && now <= raised &&
                   pwrite(memory, &raised, sizeof raised, (off_t)flag.raw) == sizeof raised;
    if (memory >= 0)
        close(memory);
    if (!same)
        return fail_process_gone(image->pid, error);
    return written || FAIL(error, "cannot set the flag in process %d: %s; try again", image->pid,
                           memory < 0 ? strerror(cause) : "its heap has changed since the capture");
}
