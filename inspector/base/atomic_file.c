#include "inspector/base/atomic_file.h"

#include "inspector/base/clock.h"
#include "inspector/base/index_map.h"
#include "inspector/base/scratch_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *remedy_for(int cause)
{
    switch (cause) {
    case ENOSPC:
    case EDQUOT:
        return "make room, or name a file on another disk";
    case EFBIG:
        return "raise `ulimit -f`, or name a file on another disk";
    case ENOENT:
        return "create its folder first";
    case EISDIR:
        return "name a file in it";
    default:
        return "name another file";
    }
}

static bool abandon_and_fail(struct atomic_file *atomic_file, struct error *error)
{
    int cause = errno;
    atomic_file_abandon(atomic_file);
    return FAIL(error, "cannot write %s: %s; %s", atomic_file->path, strerror(cause), remedy_for(cause));
}

static int folder_length(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? (int)(slash + 1 - path) : 0;
}

static bool fits_a_path(int length)
{
    errno = ENAMETOOLONG;
    return length < PATH_MAX;
}

/* Links the unnamed `file` to a temporary name in the target's folder. If `file` is -1, creates a new file
 * with that name. Returns the file, or -1. */
static int make_temp_file(struct atomic_file *atomic_file, int file, mode_t mode)
{
    char temp_path[PATH_MAX], descriptor_path[64];
    if (!fits_a_path(snprintf(temp_path, sizeof temp_path, "%.*s.unknot-%016" PRIx64,
                              folder_length(atomic_file->target), atomic_file->target,
                              hash_next(clock_now_ns(), (uint64_t)getpid()))))
        return -1;
    snprintf(descriptor_path, sizeof descriptor_path, "/proc/self/fd/%d", file);
    if (file < 0)
        file = open(temp_path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    else if (linkat(AT_FDCWD, descriptor_path, AT_FDCWD, temp_path, AT_SYMLINK_FOLLOW) != 0)
        return -1;
    if (file >= 0)
        memcpy(atomic_file->temp_path, temp_path, sizeof temp_path);
    return file;
}

/* Prefers an unnamed file (O_TMPFILE). Not every file system supports that, and linking it needs /proc. */
static int open_beside_target(struct atomic_file *atomic_file, mode_t mode)
{
    char folder[PATH_MAX + 1];
    snprintf(folder, sizeof folder, "%.*s.", folder_length(atomic_file->target), atomic_file->target);
    int file = access("/proc/self/fd", F_OK) == 0 ? open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, mode) : -1;
    return file >= 0 ? file : make_temp_file(atomic_file, -1, mode);
}

/* The shell created this file for a redirection, so its permissions may be wider than `mode` allows. */
static int restrict_in_place(int file, const struct stat *existing, mode_t mode)
{
    mode_t unwanted = existing->st_mode & ~mode & (S_IRGRP | S_IROTH | S_IWGRP | S_IWOTH);
    if (S_ISREG(existing->st_mode) && unwanted && fchmod(file, existing->st_mode & mode) != 0)
        return -1;
    return fcntl(file, F_DUPFD_CLOEXEC, 0);
}

/* Nobody may read the new file who could not read the old one. */
static int open_in_place_of(struct atomic_file *atomic_file, const struct stat *existing, mode_t mode)
{
    int file = open_beside_target(atomic_file, mode & (existing->st_mode | S_IRUSR | S_IWUSR));
    struct stat made;
    if (file < 0 ||
        (fstat(file, &made) == 0 && (made.st_gid == existing->st_gid || !(made.st_mode & S_IRWXG) ||
                                     fchown(file, (uid_t)-1, existing->st_gid) == 0 ||
                                     fchmod(file, made.st_mode & ~(mode_t)S_IRWXG) == 0)))
        return file;
    close(file);
    return -1;
}

static int open_destination(struct atomic_file *atomic_file, mode_t mode)
{
    const char *path = atomic_file->path;
    struct stat existing, standard;
    /* The kernel follows the links first, and so refuses one that another user left in /tmp. */
    if (stat(path, &existing) != 0) {
        bool is_new = errno == ENOENT && path[0] &&
                      fits_a_path(snprintf(atomic_file->target, sizeof atomic_file->target, "%s", path));
        return is_new ? open_beside_target(atomic_file, mode) : -1;
    }
    for (int file = STDOUT_FILENO; file <= STDERR_FILENO; file++) {
        if (fstat(file, &standard) == 0 && standard.st_dev == existing.st_dev &&
            standard.st_ino == existing.st_ino) {
            atomic_file->is_standard_output = file == STDOUT_FILENO;
            return restrict_in_place(file, &existing, mode);
        }
    }
    if (!S_ISREG(existing.st_mode))
        return open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC);
    return realpath(path, atomic_file->target) ? open_in_place_of(atomic_file, &existing, mode) : -1;
}

/* The stream's write function. It records errno, because stdio remembers only that a write failed. */
static ssize_t write_through(void *cookie, const char *bytes, size_t size)
{
    struct atomic_file *atomic_file = cookie;
    size_t done = 0;
    while (done < size && !atomic_file->write_errno) {
        ssize_t written = write(atomic_file->file, bytes + done, size - done);
        if (written > 0)
            done += (size_t)written;
        else if (written == 0 || errno != EINTR)
            atomic_file->write_errno = written ? errno : EIO;
    }
    limit_unwritten_pages(atomic_file->file, done, &atomic_file->written_bytes);
    return (ssize_t)done;
}

bool atomic_file_open(struct atomic_file *atomic_file, const char *path, mode_t mode, struct error *error)
{
    *atomic_file = (struct atomic_file){.path = path};
    if ((atomic_file->file = open_destination(atomic_file, mode)) < 0)
        return abandon_and_fail(atomic_file, error);
    atomic_file->stream = fopencookie(atomic_file, "w", (cookie_io_functions_t){.write = write_through});
    if (!atomic_file->stream)
        close(atomic_file->file);
    return atomic_file->stream || abandon_and_fail(atomic_file, error);
}

bool atomic_file_commit(struct atomic_file *atomic_file, struct error *error)
{
    int file = atomic_file->file;
    fflush(atomic_file->stream);
    if ((errno = atomic_file->write_errno))
        return abandon_and_fail(atomic_file, error);
    if (atomic_file->target[0] &&
        (fsync(file) != 0 || (!atomic_file->temp_path[0] && make_temp_file(atomic_file, file, 0) < 0) ||
         rename(atomic_file->temp_path, atomic_file->target) != 0))
        return abandon_and_fail(atomic_file, error);
    atomic_file->temp_path[0] = '\0';
    atomic_file_abandon(atomic_file);
    return true;
}

void atomic_file_abandon(struct atomic_file *atomic_file)
{
    if (atomic_file->stream) {
        fclose(atomic_file->stream);
        close(atomic_file->file);
    }
    if (atomic_file->temp_path[0])
        unlink(atomic_file->temp_path);
    atomic_file->stream = NULL;
    atomic_file->temp_path[0] = '\0';
}
