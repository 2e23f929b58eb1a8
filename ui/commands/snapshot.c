#include "ui/commands/snapshot.h"

#include "inspector/base/scratch_file.h"
#include "inspector/target/file/compression.h"
#include "inspector/target/file/file.h"
#include "inspector/target/file/format.h"
#include "ui/commands/parts.h"

#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { OWNER_ONLY = 0600 };

static bool wants_compression(const char *path)
{
    const char *dot = strrchr(path, '.');
    return dot && strcmp(dot, ".zst") == 0;
}

bool write_snapshot(struct inspection *inspection, const char *path, struct atomic_file *file, uint64_t *size,
                    struct error *error)
{
    if (!atomic_file_open(file, path, OWNER_ONLY, error))
        return false;
    if (isatty(file->file))
        return FAIL_AS(error, ERROR_USAGE, "%s is a terminal, and a snapshot is not text; name a file",
                       file->path);
    FILE *stream = wants_compression(path) ? compressing_stream(file->stream) : file->stream;
    if (!stream)
        return FAIL_MEMORY(error);
    /* Ignore SIGXFSZ, so that exceeding `ulimit -f` is an error with a message, as a full disk is. */
    sighandler_t before = signal(SIGXFSZ, SIG_IGN);
    bool written =
        snapshot_gather(inspection->image, inspection->progress, error) &&
        snapshot_write(inspection->image, &inspection->cost, stream, inspection->progress, size, error);
    bool compressed = stream == file->stream || fclose(stream) == 0;
    fflush(file->stream);
    signal(SIGXFSZ, before);
    *size = file->written_bytes;
    return written && (compressed || file->write_errno || FAIL_MEMORY(error));
}

/* The copy goes beside the file, or for a pipe into the usual folder for scratch files. */
static bool choose_spool_folder(const char *path, struct text *folder, struct error *error)
{
    struct stat existing;
    char real[PATH_MAX];
    bool exists = stat(path, &existing) == 0;
    if (exists && !S_ISREG(existing.st_mode)) {
        const char *usual = scratch_folder();
        text_append(folder, usual ? usual : "");
        return usual ||
               FAIL(error, "--low-memory needs a folder for its copy; set TMPDIR to one, or name a file");
    }
    path = exists && realpath(path, real) ? real : path;
    const char *slash = strrchr(path, '/');
    text_format(folder, "%.*s", slash ? (int)(slash + 1 - path) : 1, slash ? path : ".");
    return true;
}

bool capture_for_snapshot(struct session *session, const struct request *request, struct error *error)
{
    struct text folder = {0};
    bool spools = request_has(request, OPTION_LOW_MEMORY);
    if (spools && !target_is_process(session->target.name))
        return FAIL_AS(error, ERROR_USAGE, "--low-memory is for a process, and %s is a file; leave it out",
                       session->target.name);
    bool ready = !spools || choose_spool_folder(request->texts[OPTION_OUTPUT], &folder, error);
    session->target.is_for_saving = true;
    session->target.spool_folder = spools ? text_string(&folder) : NULL;
    sighandler_t before = signal(SIGXFSZ, SIG_IGN);
    bool captured = ready && session_refresh(session, error);
    signal(SIGXFSZ, before);
    session->target.spool_folder = NULL;
    text_deinit(&folder);
    return captured;
}

bool run_snapshot(struct session *session, const struct request *request, struct report *report,
                  struct error *error)
{
    struct atomic_file file = {0};
    uint64_t size = 0;
    bool saved = write_snapshot(session->inspection, request->texts[OPTION_OUTPUT], &file, &size, error) &&
                 atomic_file_commit(&file, error);
    atomic_file_abandon(&file);
    if (!saved || file.is_standard_output)
        return saved;

    begin_result(report, session->inspection);
    json_object(report, "snapshot");
    json_string(report, "file", file.path);
    json_count(report, "format", SNAPSHOT_FORMAT);
    json_count(report, "bytes", size);
    json_end(report);
    say_headline(report, session->inspection);
    say(report, "Saved %s to %s. It holds the process's secrets, so share it with care.", BYTES(size),
        file.path);
    return true;
}
