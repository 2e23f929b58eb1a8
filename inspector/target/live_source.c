#include "inspector/target/live_source.h"

#include "inspector/target/process.h"
#include "inspector/target/procfs.h"
#include "inspector/target/relatives.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ENTRY_BATCH = 512 };

struct live_source {
    struct image *image; /* the image that this source belongs to */
    bool ended, faulted_in;
    int32_t thread;
    struct process_files files;
    struct relatives relatives;
    struct live_source *parent; /* or null; see live_image_add_parent */
    struct maps maps;           /* only of a parent */
    struct {
        uint64_t device, inode;
        int file; /* or -1, if it could not be opened */
    } recent;
};

static bool read_process(struct live_source *source, address_t address, void *into, uint64_t size)
{
    ssize_t got = pread(source->files.memory, into, size, (off_t)address.raw);
    if (got == 0 && !source->ended) {
        source->ended = true;
        image_warn(source->image,
                   "process %d has ended, so its read-only and shared memory can no longer be read",
                   source->image->pid);
    }
    return got == (ssize_t)size;
}

/* The path may lead to another file by now. btrfs and overlayfs give a file another device number in stat()
 * than in the list of mappings, so within the process's own root only the inode is compared. */
static int open_if_same(const char *path, const struct mapping *mapping, bool in_its_root)
{
    int file = open_regular_file(path);
    struct stat facts;
    if (file < 0 || (fstat(file, &facts) == 0 && facts.st_ino == mapping->inode &&
                     (in_its_root || facts.st_dev == mapping->device)))
        return file;
    close(file);
    return -1;
}

/* Only map_files reaches anonymous shared memory, or a library that an upgrade has deleted. It needs
 * CAP_CHECKPOINT_RESTORE or CAP_SYS_ADMIN. */
static int open_mapped_file(void *context, const struct mapping *mapping)
{
    const struct live_source *source = context;
    struct text path = {0};
    text_format(&path, "/proc/%d/map_files/%" PRIx64 "-%" PRIx64, source->thread, mapping->start.raw,
                mapping->start.raw + mapping->size);
    int file = open_if_same(text_string(&path), mapping, true);
    text_clear(&path);
    if (strcmp(mapping->path, source->files.program) == 0)
        text_format(&path, "/proc/%d/exe", source->thread);
    if (file < 0)
        file = open_if_same(text_string(&path), mapping, true);
    text_clear(&path);
    text_format(&path, "/proc/self/fd/%d%s", source->files.root, mapping->path);
    if (file < 0 && mapping->path[0] == '/' && (file = open_if_same(text_string(&path), mapping, true)) < 0)
        file = open_if_same(mapping->path, mapping, false);
    text_deinit(&path);
    return file;
}

/* The mapping's file, or -1 if it cannot be opened. The source owns the descriptor, which is valid until the
 * next call. */
static int file_of(struct live_source *source, const struct mapping *mapping)
{
    if (source->recent.device != mapping->device || source->recent.inode != mapping->inode) {
        if (source->recent.file >= 0)
            close(source->recent.file);
        source->recent.device = mapping->device;
        source->recent.inode = mapping->inode;
        source->recent.file = open_mapped_file(source, mapping);
    }
    return source->recent.file;
}

/* A file's last page ends in zeros, and there are no pages after it. */
static bool read_file(int file, const struct mapping *mapping, struct page_run run, uint8_t *into)
{
    uint64_t offset = mapping->file_offset + (run.start.raw - mapping->start.raw);
    ssize_t got = pread(file, into, run.size, (off_t)offset);
    return got > 0 && (uint64_t)got + host_page_size() > run.size;
}

/* Every 64-bit process has the same vDSO, so ours can be read instead. */
static bool read_own_vdso(const struct mapping *mapping, struct page_run run, uint8_t *into)
{
    int memory = procfs_open(getpid(), "mem");
    uint64_t own = getauxval(AT_SYSINFO_EHDR) + (run.start.raw - mapping->start.raw);
    bool read = memory >= 0 && pread(memory, into, run.size, (off_t)own) == (ssize_t)run.size;
    if (memory >= 0)
        close(memory);
    return read;
}

/* Reads a page through the process, which makes it resident there. This is the last resort, for a page that a
 * report needs. */
static bool fault_in(struct live_source *source, const struct mapping *mapping, address_t page, uint8_t *into)
{
    if (source->image->optional_reads || !read_process(source, page, into, host_page_size()))
        return false;
    if (!source->faulted_in)
        image_warn(source->image,
                   "some pages of %s could only be read through process %d, so its resident size now counts "
                   "them; with CAP_CHECKPOINT_RESTORE, unknot reads them directly",
                   mapping->shared ? "shared memory" : mapping->path, source->image->pid);
    source->faulted_in = true;
    return true;
}

/* Reads pages that are not resident in the process. Anonymous pages need no work, because `into` starts as
 * zeros. */
static bool read_absent(struct live_source *source, const struct mapping *mapping, struct page_run run,
                        uint8_t *into)
{
    if (mapping_is_anonymous(mapping))
        return true;
    if (!mapping->device)
        return strcmp(mapping->path, "[vdso]") == 0 && read_own_vdso(mapping, run, into);
    if (file_of(source, mapping) >= 0)
        return read_file(file_of(source, mapping), mapping, run, into);
    for (struct page_run page; take_pages(&run, 1, &page); into += host_page_size()) {
        if (!relatives_read_page(&source->relatives, mapping, page.start, into) &&
            !fault_in(source, mapping, page.start, into))
            return false;
    }
    return true;
}

/* Reads runs of resident pages from the process, and the other runs with read_absent. */
static bool read_by_residency(struct live_source *source, const struct mapping *mapping, struct page_run rest,
                              const uint64_t *entries, uint8_t *into)
{
    while (rest.size) {
        bool resident = entry_is_resident(*entries);
        uint64_t count = 1;
        while (count < rest.size / host_page_size() && entry_is_resident(entries[count]) == resident)
            count++;
        struct page_run run;
        take_pages(&rest, count, &run);
        if (!(resident ? read_process(source, run.start, into, run.size)
                       : read_absent(source, mapping, run, into)))
            return false;
        entries += count;
        into += run.size;
    }
    return true;
}

static bool has_private_page(const uint64_t *entries, struct page_run run)
{
    for (uint64_t i = 0; i < run.size / host_page_size(); i++) {
        if (entry_is_resident(entries[i]) && !entry_is_file_page(entries[i]))
            return true;
    }
    return false;
}

static bool read_memory(void *context, address_t address, void *into, uint64_t size)
{
    struct live_source *source = context;
    const struct mapping *mapping = image_mapping_at(source->image, address);
    struct page_run rest = {address, size};
    /* A page of a private file mapping that the copy skipped had the file's contents during the pause. The
     * process may have written to it since. */
    bool left_out = source->image->copied && mapping->writable && !mapping->shared;
    if (mapping_is_device(mapping) || (left_out && mapping_is_anonymous(mapping)))
        return false;
    if (left_out && file_of(source, mapping) >= 0)
        return read_file(file_of(source, mapping), mapping, rest, into);

    uint64_t entries[ENTRY_BATCH];
    for (struct page_run part; take_pages(&rest, ENTRY_BATCH, &part);) {
        uint8_t *local = (uint8_t *)into + (part.start.raw - address.raw);
        if (!read_page_entries(source->files.pagemap, part, entries)) {
            if (!read_process(source, part.start, local, part.size))
                return false;
        } else if ((left_out && has_private_page(entries, part)) ||
                   !read_by_residency(source, mapping, part, entries, local)) {
            return false;
        }
    }
    return true;
}

static bool list_file_data(int file, const struct mapping *mapping, run_list *runs)
{
    uint64_t first = mapping->file_offset, end = first + mapping->size;
    for (uint64_t at = first; at < end;) {
        off_t data = lseek(file, (off_t)at, SEEK_DATA), hole = data < 0 ? -1 : lseek(file, data, SEEK_HOLE);
        if (hole <= data || (uint64_t)data >= end)
            break;
        uint64_t from = (uint64_t)data / host_page_size() * host_page_size();
        at = (uint64_t)hole < end ? (uint64_t)hole + -(uint64_t)hole % host_page_size() : end;
        if (!VECTOR_PUSH(runs, (struct page_run){address_add(mapping->start, from - first), at - from}))
            return false;
    }
    return true;
}

static bool list_private_pages(const struct live_source *source, struct page_run run, run_list *runs)
{
    uint64_t entries[ENTRY_BATCH];
    for (struct page_run part;
         take_pages(&run, ENTRY_BATCH, &part) && read_page_entries(source->files.pagemap, part, entries);) {
        const uint64_t *entry = entries;
        for (struct page_run page; take_pages(&part, 1, &page); entry++) {
            if (has_private_page(entry, page) && !VECTOR_PUSH(runs, page))
                return false;
        }
    }
    return true;
}

/* Other processes fill shared pages that this one has yet to touch, as in opcache's segment. */
static bool list_pages(void *context, const struct mapping *mapping, run_list *runs)
{
    struct live_source *source = context;
    struct page_run whole = {mapping->start, mapping->size};
    if (mapping->shared && file_of(source, mapping) >= 0)
        return list_file_data(file_of(source, mapping), mapping, runs);
    if (mapping->shared) {
        list_resident_runs(source->files.pagemap, whole, runs);
        relatives_list_pages(&source->relatives, mapping, runs);
        return true;
    }
    run_list resident = {0};
    bool listed = true;
    list_resident_runs(source->files.pagemap, whole, &resident);
    for (size_t i = 0; listed && i < resident.count; i++)
        listed = list_private_pages(source, resident.items[i], runs);
    VECTOR_FREE(&resident);
    return listed;
}

static void source_destroy(struct live_source *source)
{
    if (!source)
        return;
    process_files_close(&source->files);
    if (source->recent.file >= 0)
        close(source->recent.file);
    relatives_deinit(&source->relatives);
    maps_deinit(&source->maps);
    free(source);
}

static void close_source(void *context)
{
    source_destroy(((struct live_source *)context)->parent);
    source_destroy(context);
}

struct image *live_image_create(int32_t pid, int32_t thread, const struct process_files *files)
{
    struct live_source *source = calloc(1, sizeof *source);
    if (!source)
        return NULL;
    source->thread = thread;
    source->relatives.pid = pid;
    source->recent.file = -1;
    process_files_duplicate(files, &source->files);
    struct image *image =
        image_create(host_arch(), host_page_size(), pid, source->files.program,
                     (struct image_source){read_memory, open_mapped_file, list_pages, close_source, source});
    if (image) {
        image->live_thread = thread;
        source->image = image;
    }
    return image;
}

/* The parent's source, if the parent has the same mapping; otherwise null. */
static struct live_source *parent_with(const struct live_source *source, const struct mapping *mapping)
{
    struct live_source *parent = source->parent;
    bool same = !mapping_is_anonymous(mapping) &&
                has_same_mapping(&(struct relative){.maps = parent->maps}, mapping, mapping->start);
    return same ? parent : NULL;
}

/* A process unloads its libraries before it exits, and their relocated pages then read as in the file. So the
 * parent is asked first, except for shared memory, of which it has touched little. */
static bool read_with_parent(void *context, address_t address, void *into, uint64_t size)
{
    struct live_source *source = context;
    const struct mapping *mapping = image_mapping_at(source->image, address);
    struct live_source *parent = parent_with(source, mapping);
    if (parent && (!mapping->shared || file_of(parent, mapping) >= 0))
        return read_memory(parent, address, into, size) || read_memory(source, address, into, size);
    return read_memory(source, address, into, size) || (parent && read_memory(parent, address, into, size));
}

static int open_with_parent(void *context, const struct mapping *mapping)
{
    struct live_source *parent = parent_with(context, mapping);
    int file = open_mapped_file(context, mapping);
    return file < 0 && parent ? open_mapped_file(parent, mapping) : file;
}

static bool list_with_parent(void *context, const struct mapping *mapping, run_list *runs)
{
    struct live_source *parent = parent_with(context, mapping);
    return list_pages(context, mapping, runs) && (!parent || list_pages(parent, mapping, runs));
}

void live_image_add_parent(struct image *image, int32_t parent)
{
    struct live_source *source = image->source.context, *added = malloc(sizeof *added);
    if (!added)
        return;
    *added =
        (struct live_source){.image = image, .thread = parent, .relatives.pid = parent, .recent.file = -1};
    if (!process_files_open(parent, &added->files) || !procfs_maps(&added->files, &added->maps)) {
        source_destroy(added);
        return;
    }
    source->parent = added;
    source->ended = true; /* only the parent's end now needs a warning */
    image->source.read = read_with_parent;
    image->source.open_file = open_with_parent;
    image->source.list_pages = list_with_parent;
}

bool process_read_now(struct image *image, address_t address, void *into, uint64_t size)
{
    return image->live_thread && read_process(image->source.context, address, into, size);
}

bool process_set_flag(struct image *image, address_t flag, struct error *error)
{
    const uint32_t raised = 1;
    uint32_t now;
    const struct mapping *mapping = image_mapping_at(image, flag);
    if (!mapping || !mapping->writable || mapping->shared || flag.raw % sizeof raised)
        return FAIL(error, "the flag at 0x%" PRIx64 " is not in the process's own data, so it was left alone",
                    flag.raw);

    /* The new descriptor refers to whichever address space has this id now. If the old descriptor can still
     * be read after the new one is open, both refer to the same address space. */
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
