#include "ui/watch/snapshots.h"

#include "inspector/base/figure.h"
#include "ui/commands/snapshot.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    OWNER_ONLY = 0700,
    GROWTH_PARTS = 4,
    /* The target may write to the same disk, so a snapshot takes at most 1/FREE_PARTS of what is free. */
    FREE_PARTS = 2,
};

bool snapshot_folder_prepare(const struct snapshot_folder *folder, struct error *error)
{
    struct stat status;
    if ((mkdir(folder->path, OWNER_ONLY) != 0 && errno != EEXIST) || stat(folder->path, &status) != 0)
        return FAIL(error, "cannot make the folder %s: %s", folder->path, strerror(errno));
    if (!S_ISDIR(status.st_mode))
        return FAIL(error, "%s is not a folder; with --over, -o names the folder for snapshots",
                    folder->path);
    return access(folder->path, W_OK | X_OK) == 0 ||
           FAIL(error, "cannot write in %s: %s", folder->path, strerror(errno));
}

/* Finds the size that one more snapshot may have. */
static bool find_room(const struct snapshot_folder *folder, uint64_t *room, struct error *error)
{
    uint64_t files = 0, bytes = 0;
    struct stat status;
    struct statvfs disk;
    DIR *listing = opendir(folder->path);
    if (!listing)
        return FAIL(error, "cannot read the folder %s: %s", folder->path, strerror(errno));
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (fnmatch("unknot-*.snap", entry->d_name, 0) == 0 &&
            fstatat(dirfd(listing), entry->d_name, &status, 0) == 0) {
            files++;
            bytes += (uint64_t)status.st_size;
        }
    }
    closedir(listing);
    *room = bytes < folder->most_bytes ? folder->most_bytes - bytes : 0;
    if (statvfs(folder->path, &disk) == 0 && disk.f_bavail * disk.f_frsize / FREE_PARTS < *room)
        *room = disk.f_bavail * disk.f_frsize / FREE_PARTS;
    return files < folder->most_files ||
           FAIL(error, "%s already has %s, as many as --keep allows", folder->path, NOUN(files, "snapshot"));
}

static void append_path(struct text *path, const struct snapshot_folder *folder,
                        const struct watched *process)
{
    text_format(path, "%s/unknot-%d-%s-%" PRIu64 ".snap", folder->path, process->pid,
                time_figure("%Y%m%dT%H%M%SZ").text, timeline_captures(&process->history.timeline));
}

static bool save_within(struct inspection *inspection, const char *path, uint64_t room, struct error *error)
{
    struct atomic_file file = {0};
    uint64_t size = inspection->accounts.resident->bytes;
    bool saved = size > room || write_snapshot(inspection, path, &file, &size, error);
    if (saved && size > room)
        saved = FAIL(error, "it would take %s, and --max-disk and the free space leave %s", BYTES(size),
                     BYTES(room));
    saved = saved && atomic_file_commit(&file, error);
    atomic_file_abandon(&file);
    return saved;
}

bool snapshot_if_due(const struct snapshot_folder *folder, struct watched *process,
                     struct inspection *inspection, struct text *saved, struct error *error)
{
    uint64_t resident = inspection->accounts.resident->bytes, room = 0;
    if (resident <= folder->over_bytes ||
        resident < process->saved_at_bytes + process->saved_at_bytes / GROWTH_PARTS)
        return true;
    process->saved_at_bytes = resident;
    append_path(saved, folder, process);
    if (saved->failed
            ? FAIL_MEMORY(error)
            : find_room(folder, &room, error) && save_within(inspection, text_string(saved), room, error))
        return true;
    text_clear(saved);
    return false;
}
