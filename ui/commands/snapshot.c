#include "inspector/base/atomic_file.h"
#include "inspector/target/file/file.h"
#include "inspector/target/file/format.h"
#include "ui/commands/parts.h"

#include <signal.h>
#include <unistd.h>

enum { OWNER_ONLY = 0600 };

static bool save(struct session *session, struct atomic_file *file, uint64_t *size, struct error *error)
{
    struct inspection *inspection = session->inspection;
    if (isatty(file->file))
        return FAIL_AS(error, ERROR_USAGE, "%s is a terminal, and a snapshot is not text; name a file",
                       file->path);
    return snapshot_gather(inspection->image, session->progress, error) &&
           snapshot_write(inspection->image, &inspection->cost, file->stream, session->progress, size,
                          error) &&
           atomic_file_commit(file, error);
}

bool run_snapshot(struct session *session, const struct request *request, struct report *report,
                  struct error *error)
{
    struct atomic_file file;
    uint64_t size = 0;
    if (!atomic_file_open(&file, request->texts[OPTION_OUTPUT], OWNER_ONLY, error))
        return false;
    /* Ignore SIGXFSZ, so that exceeding `ulimit -f` is an error with a message, as a full disk is. */
    sighandler_t before = signal(SIGXFSZ, SIG_IGN);
    bool saved = save(session, &file, &size, error);
    atomic_file_abandon(&file);
    signal(SIGXFSZ, before);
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
