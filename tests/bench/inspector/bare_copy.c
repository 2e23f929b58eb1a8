/* bare_copy PID is the least that any inspector which stops and copies must do, on one core: stop a process
 * of one thread, copy its touched private pages into a buffer that is ready, and let it go. Prints their
 * bytes. */
#include "inspector/base/column.h"
#include "inspector/target/procfs.h"
#include "inspector/target/residency.h"

#include <err.h>
#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>

enum { PAGE = 4096 };

static void list_pages(int32_t pid, run_list *runs)
{
    struct maps maps = {0};
    int pagemap = procfs_open(pid, "pagemap");
    struct process_files files;
    if (!process_files_open(pid, &files) || !procfs_maps(&files, &maps))
        err(1, "maps");
    for (size_t i = 0; i < maps.mappings.count; i++) {
        const struct mapping *mapping = &maps.mappings.items[i];
        if (mapping->writable && !mapping->shared &&
            !list_resident_runs(pagemap, (struct page_run){mapping->start, mapping->size}, runs))
            err(1, "pagemap");
    }
    maps_deinit(&maps);
}

static void copy_run(int32_t pid, struct page_run run, uint8_t *into)
{
    for (ssize_t got; run.size; run.size -= (size_t)got, run.start.raw += (size_t)got, into += got) {
        got = process_vm_readv(pid, &(struct iovec){into, run.size}, 1,
                               &(struct iovec){(void *)run.start.raw, run.size}, 1, 0);
        if (got <= 0)
            err(1, "process_vm_readv");
    }
}

int main(int argc, char **argv)
{
    int32_t pid = argc == 2 ? (int32_t)strtol(argv[1], NULL, 10) : 0;
    run_list runs = {0};
    size_t bytes = 0;
    list_pages(pid, &runs);
    for (size_t i = 0; i < runs.count; i++)
        bytes += runs.items[i].size;
    uint8_t *buffer = column_create(bytes + PAGE, 1);
    if (!buffer)
        err(1, "buffer");
    buffer += -(uintptr_t)buffer % PAGE; /* the kernel copies fastest from page to page */
    memset(buffer, 1, bytes);

    if (ptrace(PTRACE_SEIZE, pid, NULL, NULL) || ptrace(PTRACE_INTERRUPT, pid, NULL, NULL) ||
        waitpid(pid, NULL, __WALL) != pid)
        err(1, "ptrace");
    for (size_t i = 0, at = 0; i < runs.count; at += runs.items[i++].size)
        copy_run(pid, runs.items[i], buffer + at);
    ptrace(PTRACE_DETACH, pid, NULL, NULL);
    VECTOR_FREE(&runs);
    printf("%zu\n", bytes);
    return 0;
}
