#include "inspector/base/scratch_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

enum { WRITEBACK_BYTES = 8 << 20 };

const char *scratch_folder(void)
{
    const char *folders[] = {getenv("TMPDIR"), "/var/tmp", "/tmp"};
    for (size_t i = 0; i < sizeof folders / sizeof *folders; i++) {
        if (folders[i] && access(folders[i], W_OK | X_OK) == 0)
            return folders[i];
    }
    return NULL;
}

/* Not every file system has O_TMPFILE. */
int scratch_file_open(const char *folder)
{
    char path[PATH_MAX];
    int file = open(folder, O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (file < 0 && snprintf(path, sizeof path, "%s/.unknot-XXXXXX", folder) < PATH_MAX &&
        (file = mkostemp(path, O_CLOEXEC)) >= 0)
        unlink(path);
    return file;
}

bool file_is_in_memory(int file)
{
    struct statfs system;
    return fstatfs(file, &system) == 0 && (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC);
}

/* A file system of no fixed size reports no blocks at all. */
uint64_t free_bytes_beside(int file)
{
    struct statfs system;
    return fstatfs(file, &system) == 0 && system.f_blocks ? system.f_bavail * (uint64_t)system.f_frsize
                                                          : UINT64_MAX;
}

bool write_at(int file, uint64_t offset, const void *bytes, uint64_t size)
{
    for (uint64_t done = 0; done < size;) {
        ssize_t written = pwrite(file, (const uint8_t *)bytes + done, size - done, (off_t)(offset + done));
        if (written == 0)
            errno = EIO;
        if (written <= 0 && errno != EINTR)
            return false;
        done += written > 0 ? (uint64_t)written : 0;
    }
    return true;
}

/* Waits for the pages that the last call sent to the disk, and sends the newer ones. */
void limit_unwritten_pages(int file, uint64_t written, _Atomic uint64_t *total)
{
    uint64_t before = atomic_fetch_add(total, written);
    if (before / WRITEBACK_BYTES != (before + written) / WRITEBACK_BYTES)
        sync_file_range(file, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE);
}
