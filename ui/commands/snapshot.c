#include "ui/commands/snapshot.h"

#include "inspector/target/file/file.h"
#include "inspector/target/file/format.h"
#include "ui/commands/parts.h"

#include <signal.h>
#include <unistd.h>

enum { OWNER_ONLY = 0600 };

bool write_snapshot(struct inspection *inspection, const char *path, struct atomic_file *file, uint64_t *size,
                    struct error *error)
{
    if (!atomic_file_open(file, path, OWNER_ONLY, error))
        return false;
    if (isatty(file->file))
        return FAIL_AS(error, ERROR_USAGE, "%s is a terminal, and a snapshot is not text; name a file",
                       file->path);
    /* Ignore SIGXFSZ, so that exceeding `ulimit -f` is an error with a message, as a full disk is. */
    sighandler_t before = signal(SIGXFSZ, SIG_IGN);
    bool written =
        snapshot_gather(inspection->image, inspection->progress, error) &&
        snapshot_write(inspection->image, &inspection->cost, file->stream, inspection->progress, size, error);
    fflush(file->stream);
    signal(SIGXFSZ, before);
    return written;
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
