#include "inspector/target/relatives.h"

#include "inspector/target/image_internal.h"

#include <unistd.h>

enum { RELATIVE_LIMIT = 64 }; /* each takes four descriptors */

static void relative_deinit(struct relative *relative)
{
    process_files_close(&relative->files);
    maps_deinit(&relative->maps);
}

void relatives_deinit(struct relatives *relatives)
{
    for (size_t i = 0; i < relatives->list.count; i++)
        relative_deinit(&relatives->list.items[i]);
    VECTOR_FREE(&relatives->list);
}

static void add_relative(struct relatives *relatives, int32_t pid)
{
    if (pid == relatives->pid || pid == getpid())
        return;
    struct relative relative = {0};
    if (!process_files_open(pid, &relative.files) || !procfs_maps(&relative.files, &relative.maps) ||
        !VECTOR_PUSH(&relatives->list, relative))
        relative_deinit(&relative);
}

static void add_children(struct relatives *relatives, int32_t parent)
{
    int32_t children[RELATIVE_LIMIT];
    size_t count = procfs_children(parent, children, RELATIVE_LIMIT - relatives->list.count);
    for (size_t i = 0; i < count; i++)
        add_relative(relatives, children[i]);
}

static void find_relatives(struct relatives *relatives)
{
    struct task_status status;
    if (relatives->found || !procfs_status(relatives->pid, &status))
        return;
    relatives->found = true;
    add_relative(relatives, status.parent);
    add_children(relatives, relatives->pid);
    add_children(relatives, status.parent);
}

bool has_same_mapping(const struct relative *relative, const struct mapping *mapping, address_t address)
{
    for (size_t i = 0; i < relative->maps.mappings.count; i++) {
        const struct mapping *other = &relative->maps.mappings.items[i];
        if (address_within(address, other->start, other->size))
            return other->device == mapping->device && other->inode == mapping->inode &&
                   other->start.raw - other->file_offset == mapping->start.raw - mapping->file_offset;
    }
    return false;
}

bool relatives_read_page(struct relatives *relatives, const struct mapping *mapping, address_t page,
                         void *into)
{
    find_relatives(relatives);
    for (size_t i = 0; i < relatives->list.count; i++) {
        const struct relative *relative = &relatives->list.items[i];
        uint64_t entry;
        if (read_page_entries(relative->files.pagemap, (struct page_run){page, host_page_size()}, &entry) &&
            entry_is_resident(entry) && entry_is_file_page(entry) &&
            has_same_mapping(relative, mapping, page) &&
            pread(relative->files.memory, into, host_page_size(), (off_t)page.raw) ==
                (ssize_t)host_page_size())
            return true;
    }
    return false;
}

void relatives_list_pages(struct relatives *relatives, const struct mapping *mapping, run_list *runs)
{
    find_relatives(relatives);
    for (size_t i = 0; i < relatives->list.count; i++) {
        const struct relative *relative = &relatives->list.items[i];
        if (has_same_mapping(relative, mapping, mapping->start))
            list_resident_runs(relative->files.pagemap, (struct page_run){mapping->start, mapping->size},
                               runs);
    }
}
