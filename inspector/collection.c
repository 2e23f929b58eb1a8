#include "inspector/collection.h"

#include "inspector/base/clock.h"

enum { POLL_NS = 2 * NS_PER_MS };

struct answer {
    uint32_t flag;
    uint64_t objects_freed, bytes_freed;
};

struct collect_job {
    struct collect_request request;
    struct answer before;
    bool answered;
};

/* The flag is read first: once it is clear, the totals are final. */
static bool read_answer(struct image *image, const struct collect_request *request, struct answer *answer)
{
    return process_read_now(image, request->flag, &answer->flag, sizeof answer->flag) &&
           process_read_now(image, request->objects_freed, &answer->objects_freed,
                            sizeof answer->objects_freed) &&
           process_read_now(image, request->bytes_freed, &answer->bytes_freed, sizeof answer->bytes_freed);
}

static bool fail_ended(const struct image *image, struct error *error)
{
    return FAIL(error, "process %d ended, or released its heap, before it had collected", image_pid(image));
}

static bool poll_jobs(struct image *image, struct collect_job *jobs, struct collection *collection,
                      struct error *error)
{
    collection->unresponsive_thread = 0;
    for (struct collect_job *job = jobs; job < jobs + collection->heaps; job++) {
        struct answer now;
        if (job->answered)
            continue;
        if (!read_answer(image, &job->request, &now))
            return fail_ended(image, error);
        if (now.flag) {
            collection->unresponsive_thread = job->request.thread;
            continue;
        }
        job->answered = true;
        collection->answered++;
        /* If the totals fell, the heap was released and another heap now has its address. */
        if (now.bytes_freed >= job->before.bytes_freed && now.objects_freed >= job->before.objects_freed) {
            collection->objects_freed += now.objects_freed - job->before.objects_freed;
            collection->bytes_freed += now.bytes_freed - job->before.bytes_freed;
        }
    }
    return true;
}

static bool run_jobs(const struct inspection *inspection, struct collect_job *jobs, uint64_t timeout_ns,
                     struct collection *collection, struct error *error)
{
    struct image *image = inspection->image;
    for (struct collect_job *job = jobs; job < jobs + collection->heaps; job++) {
        if (!read_answer(image, &job->request, &job->before))
            return fail_ended(image, error);
        if (!process_set_flag(image, job->request.flag, error))
            return false;
    }
    for (uint64_t start = clock_now_ns();; clock_sleep_ns(POLL_NS)) {
        if (!poll_jobs(image, jobs, collection, error))
            return false;
        collection->waited_ns = clock_now_ns() - start;
        if (collection->answered == collection->heaps || collection->waited_ns >= timeout_ns)
            return true;
        if (!progress_report(inspection->progress, "waiting for a safe point", collection->answered,
                             collection->heaps, error))
            return false;
    }
}

bool request_collection(struct inspection *inspection, uint64_t timeout_ns, struct collection *collection,
                        struct error *error)
{
    if (inspection->file)
        return FAIL(error, "%s is a file, and only a running process can collect; give its id",
                    inspection->file);
    const struct reader *reader = inspection->heap.reader;
    if (!reader->collect_requests)
        return heap_fail_unsupported(&inspection->heap, "collect", reader->how_to_collect, error);
    collect_request_list requests = {0};
    bool done = reader->collect_requests(&inspection->heap, &requests, error);
    struct collect_job *jobs = calloc(requests.count + 1, sizeof *jobs);
    for (size_t i = 0; jobs && i < requests.count; i++)
        jobs[i].request = requests.items[i];
    *collection = (struct collection){.heaps = requests.count};
    done = done && (jobs ? run_jobs(inspection, jobs, timeout_ns, collection, error) : FAIL_MEMORY(error));
    free(jobs);
    VECTOR_FREE(&requests);
    return done;
}
