#include "inspector/base/clock.h"
#include "inspector/collection.h"
#include "ui/commands/parts.h"

enum { DEFAULT_TIMEOUT_MS = 5000 };

bool run_collect(struct session *session, const struct request *request, struct report *report,
                 struct error *error)
{
    uint64_t timeout = request_has(request, OPTION_TIMEOUT) ? request->numbers[OPTION_TIMEOUT]
                                                            : (uint64_t)DEFAULT_TIMEOUT_MS * NS_PER_MS;
    struct collection collection;
    /* The addresses of the heaps' request flags must be current, and a shell's capture may be hours old. */
    bool stale = request->origin == FROM_SESSION && !session->inspection->file;
    if ((stale && !session_refresh(session, error)) ||
        !request_collection(session->inspection, timeout, &collection, error))
        return false;

    int32_t pid = image_pid(session->inspection->image);
    uint64_t silent = collection.heaps - collection.answered;
    if (!collection.heaps)
        return FAIL(error, "process %d has no heap at the moment, so there is nothing to collect", pid);
    if (!collection.answered)
        return FAIL(error,
                    "process %d reached no safe point within %s; it will collect at its next, or allow more "
                    "time with --timeout",
                    pid, DURATION(timeout));
    if (silent)
        heap_warn(&session->inspection->heap,
                  "%s, such as thread %d's, reached no safe point within %s, and will collect at the next",
                  NOUN(silent, "heap"), collection.unresponsive_thread, DURATION(timeout));

    begin_result(report, session->inspection);
    json_count(report, "heaps", collection.heaps);
    json_count(report, "collected", collection.answered);
    json_count(report, "objects_freed", collection.objects_freed);
    json_count(report, "bytes_freed", collection.bytes_freed);
    json_milliseconds(report, "waited_ms", collection.waited_ns);
    say(report, "Process %d collected %s within %s, and freed %s, %s.", pid,
        NOUN(collection.answered, "heap"), DURATION(collection.waited_ns),
        NOUN(collection.objects_freed, "object"), BYTES(collection.bytes_freed));
    return true;
}
