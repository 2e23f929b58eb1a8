/* Opens a target and reads it into a graph. A process is captured again until its counts are consistent. */
#include "inspector/inspection.h"

#include "inspector/analysis/lookup.h"
#include "inspector/base/clock.h"
#include "inspector/collector_polling.h"
#include "inspector/pool_target.h"
#include "inspector/readers.h"
#include "inspector/target/file/file.h"
#include "inspector/target/matching.h"

#include <inttypes.h>
#include <string.h>

enum {
    MAX_ATTEMPTS = 400,
    SAFE_POINT_ATTEMPTS = 3, /* these first attempts retry unless the target is at a safe point */
    MIN_ATTEMPTS = SAFE_POINT_ATTEMPTS + 5, /* made even if the timeout has passed */
    /* Where each thread has a heap, some thread may always be busy. After this many attempts, or this long,
     * the others are reported without it. */
    WHOLE_ATTEMPTS = 40,
    WHOLE_TIMEOUT_SECONDS = 2,
    RETRY_TIMEOUT_SECONDS = 10,
    MAX_JITTER_NS = 20 * NS_PER_MS,
    BACKOFF_PER_PAUSE = 3, /* the target runs at least 3/4 of the time, however often it is stopped */
    /* If the same count underflows in this many captures in a row, the state is not transient: accept the
     * capture with a warning. */
    SAME_UNDERFLOW_LIMIT = 4,
};

bool target_is_process(const char *name)
{
    return target_pattern(name) || (*name && !name[strspn(name, "0123456789")]);
}

static bool account_for_memory(struct inspection *inspection, struct error *error)
{
    struct malloc_heap *malloc_heap = &inspection->malloc_heap;
    if (!malloc_heap_init(inspection->image, inspection->progress, malloc_heap, error))
        return false;
    for (size_t i = 0; i < malloc_heap->warnings.count; i++)
        heap_warn(&inspection->heap, "%s", malloc_heap->warnings.items[i]);
    return accounts_init(&inspection->heap, malloc_heap, &inspection->accounts, error);
}

static bool analyse(struct inspection *inspection, struct error *error)
{
    struct graph *graph = &inspection->heap.graph;
    if (!graph_finish(graph, error) || !apply_weak_map_rule(graph, inspection->progress, error) ||
        !reach_init(graph, inspection->progress, &inspection->reach, error) ||
        !account_for_memory(inspection, error))
        return false;
    drop_redundant_roots(graph, &inspection->reach);
    return true;
}

static bool read_from_image(void *image, address_t address, void *into, uint64_t size)
{
    return image_read(image, address, into, size);
}

/* The name comes from the image, so that a snapshot or a core file has it too. */
static void name_request(struct inspection *inspection)
{
    enum { TITLE_BYTES = 100 };
    const struct reader *reader = inspection->heap.reader;
    struct worker_memory memory = {read_from_image, inspection->image};
    struct names *names = &inspection->heap.graph.names;
    struct server_probe probe;
    struct request_name name = {0};
    struct error unused;
    if (!reader->server_probe || reader->server_probe(inspection->image, &probe, &unused) != RUNTIME_FOUND)
        return;
    probe.name(&probe, memory, &name);
    const struct text *shown = name.uri.length ? &name.uri : &name.script;
    if (shown->length)
        inspection->request = (struct captured_request){
            .method = names_intern(names, text_string(&name.method)),
            .uri = names_intern(names, text_string(&name.uri)),
            .script = names_intern(names, text_string(&name.script)),
            .title = names_format(names, "%.20s %.*s%s", text_string(&name.method), TITLE_BYTES,
                                  text_string(shown), shown->length > TITLE_BYTES ? "..." : ""),
            .ended = probe.stage(&probe, memory) == REQUEST_ENDING,
        };
    request_name_deinit(&name);
}

static bool check_thread(const struct heap *heap, struct error *error)
{
    if (!heap->only_thread)
        return true;
    if (!heap->reader->thread_of)
        return FAIL_AS(error, ERROR_USAGE, "--thread is for PHP, which process %d does not run; leave it out",
                       image_pid(heap->image));
    for (size_t i = 0; i < image_thread_count(heap->image); i++) {
        if (image_thread(heap->image, i)->id == heap->only_thread)
            return true;
    }
    return FAIL(error, "process %d has no thread %d; `stacks` lists its threads", image_pid(heap->image),
                heap->only_thread);
}

/* Takes ownership of the image. */
static bool read_image(const struct reader *reader, struct image *image, struct capture_cost cost,
                       const struct target *target, const struct progress *progress,
                       struct inspection **result, struct error *error)
{
    struct inspection *inspection = calloc(1, sizeof *inspection);
    if (!inspection) {
        image_destroy(image);
        return FAIL_MEMORY(error);
    }
    *inspection = (struct inspection){.image = image,
                                      .heap = {.reader = reader,
                                               .image = image,
                                               .only_thread = target->thread,
                                               .without_graph = target->is_for_saving},
                                      .cost = cost,
                                      .attempts = 1,
                                      .total_paused_ns = cost.paused_ns,
                                      .progress = progress};
    struct heap *heap = &inspection->heap;
    if (target->is_never_saved)
        image_allow_discarding(image);
    if (cost.ahead.warning)
        heap_warn(heap, "%s", cost.ahead.warning);
    if (!check_thread(heap, error) || !reader->read(heap, progress, error) ||
        !(heap->without_graph || analyse(inspection, error))) {
        image_explain_failure(image, error);
        inspection_close(inspection);
        return false;
    }
    if (heap->without_graph)
        malloc_identify(image);
    name_request(inspection);
    *result = inspection;
    return true;
}

static void warn_of_count_underflow(struct inspection *inspection)
{
    const struct reach *reach = &inspection->reach;
    if (!reach->count_underflows)
        return;
    struct text title = {0};
    node_title(&inspection->heap, reach->first_underflow, &title);
    heap_warn(&inspection->heap,
              "%" PRIu64 " %s more references than %s says, such as %s; such values are taken to be alive",
              reach->count_underflows, reach->count_underflows == 1 ? "value has" : "values have",
              reach->count_underflows == 1 ? "its count" : "their count", text_string(&title));
    text_deinit(&title);
}

bool inspection_adopt(struct image *image, struct capture_cost cost, const struct target *target,
                      const struct progress *progress, struct inspection **inspection, struct error *error)
{
    const struct reader *reader = reader_for(image, error);
    if (!reader) {
        image_destroy(image);
        return false;
    }
    if (read_image(reader, image, cost, target, progress, inspection, error)) {
        warn_of_count_underflow(*inspection);
        return true;
    }
    struct error cause = *error;
    return cause.kind == ERROR_BUSY &&
           FAIL_AS(error, ERROR_BUSY, "the counts in this capture cannot be trusted, since %s; take another",
                   cause.message);
}

struct capture_retries {
    struct process *process;
    const struct reader *reader;
    const struct target *target;
    void *probe;
    enum readiness wanted;
    struct capture_options options;
    struct capture_cost cost;
    address_t underflow; /* the first node with a count underflow in the last capture */
    uint32_t same_underflows;
    struct collector_polling polling;
};

static bool is_less_ready_than_wanted(const void *context, struct image *image)
{
    const struct capture_retries *retries = context;
    return retries->reader->readiness(retries->probe, image) < retries->wanted;
}

static bool try_capture(struct capture_retries *retries, struct inspection **result, struct error *error)
{
    struct image *image;
    struct inspection *inspection;
    if (!process_capture(retries->process, &retries->options, &image, &retries->cost, error) ||
        !read_image(retries->reader, image, retries->cost, retries->target, retries->options.progress,
                    &inspection, error))
        return false;

    if (inspection->reach.count_underflows) {
        address_t underflow = inspection->heap.graph.address[inspection->reach.first_underflow];
        retries->same_underflows = underflow.raw == retries->underflow.raw ? retries->same_underflows + 1 : 1;
        retries->underflow = underflow;
        bool settles = retries->wanted == PARTLY_READY && inspection->heap.thread_heaps > 1;
        if (retries->same_underflows < SAME_UNDERFLOW_LIMIT && !settles) {
            inspection_close(inspection);
            return FAIL_AS(error, ERROR_BUSY, "a value had more references than its count says");
        }
        warn_of_count_underflow(inspection);
    }
    *result = inspection;
    return true;
}

/* Sleeps with random jitter, so that the attempts do not synchronise with a periodic target. */
static void back_off(uint32_t attempts, uint64_t paused_ns)
{
    uint64_t max_jitter = (uint64_t)attempts * NS_PER_MS / 2;
    max_jitter = max_jitter < MAX_JITTER_NS ? max_jitter : MAX_JITTER_NS;
    clock_sleep_ns(paused_ns * BACKOFF_PER_PAUSE + hash_word(clock_now_ns()) % max_jitter);
}

static bool wait_to_retry(struct capture_retries *retries, uint32_t attempts, uint64_t deadline_ns,
                          struct error *error)
{
    struct collector_polling *polling = &retries->polling;
    struct image *image = process_lazy_image(retries->process, error);
    if (!image || !progress_report(retries->options.progress, "waiting for a quiet moment", 0, 0, error))
        return false;
    if (!collector_sample_if_running(polling, image, error))
        return false;
    back_off(attempts, retries->cost.paused_ns);
    return collector_sample_if_running(polling, image, error) &&
           collector_wait_out(polling, image, deadline_ns, error);
}

/* The stops may all have missed the collector, so one more poll is made now that some time has passed. Closes
 * the inspection on failure. */
static bool keep_collector_sample(struct capture_retries *retries, struct inspection *inspection,
                                  struct error *error)
{
    if (collector_is_in_later_run(&retries->polling, inspection->image, inspection->heap.collector.runs) &&
        !collector_sample_if_running(&retries->polling, inspection->image, error)) {
        inspection_close(inspection);
        return false;
    }
    inspection->cost.collector = retries->polling.sample;
    return true;
}

static bool fail_retries(const struct capture_retries *retries, int32_t pid, uint32_t attempts,
                         struct error *error)
{
    const struct collector_sample *sample = &retries->polling.sample;
    struct error cause = *error;
    if (sample->runs && collector_is_costly(sample))
        return FAIL(
            error,
            "no consistent capture of process %d in %u attempts: its collector was running at %" PRIu64
            " of %" PRIu64 " polls, and no stop fell between two runs; make it run less often, or try again",
            pid, attempts, sample->polls_in_collector, sample->polls);
    return FAIL(error,
                "no consistent capture of process %d in %u attempts: the last time, %s; try again when "
                "it is less busy, or is not stopped",
                pid, attempts, cause.message);
}

static enum readiness wanted_readiness(const struct capture_retries *retries, uint32_t attempts,
                                       uint64_t elapsed_ns)
{
    if (attempts <= SAFE_POINT_ATTEMPTS)
        return collector_is_costly(&retries->polling.sample) ? READY : AT_SAFE_POINT;
    return attempts <= WHOLE_ATTEMPTS && elapsed_ns < (uint64_t)WHOLE_TIMEOUT_SECONDS * NS_PER_SECOND
               ? READY
               : PARTLY_READY;
}

static bool capture_with_retries(struct capture_retries *retries, struct inspection **inspection,
                                 struct error *error)
{
    struct image *lazy_image = process_lazy_image(retries->process, error);
    if (!lazy_image || !(retries->reader = reader_for(lazy_image, error)))
        return false;
    int32_t pid = image_pid(lazy_image);
    const struct reader *reader = retries->reader;
    retries->options.leave_blocked_threads = !reader->roots_in_registers;
    retries->polling = (struct collector_polling){.progress = retries->options.progress};
    if (reader->create_probe && !(retries->probe = reader->create_probe(lazy_image, retries->target->thread)))
        return FAIL_MEMORY(error);
    if (reader->collector_probe)
        retries->polling.probe = reader->collector_probe(retries->probe, lazy_image);

    uint64_t start = clock_now_ns(), deadline = start + (uint64_t)RETRY_TIMEOUT_SECONDS * NS_PER_SECOND,
             paused_ns = 0;
    for (uint32_t attempts = 1;; attempts++) {
        retries->wanted = wanted_readiness(retries, attempts, clock_now_ns() - start);
        bool captured = try_capture(retries, inspection, error);
        paused_ns += retries->cost.paused_ns;
        if (captured) {
            (*inspection)->attempts = attempts;
            (*inspection)->total_paused_ns = paused_ns;
            return keep_collector_sample(retries, *inspection, error);
        }
        if (error->kind != ERROR_BUSY)
            return false;
        if (attempts == MAX_ATTEMPTS || (attempts >= MIN_ATTEMPTS && clock_now_ns() > deadline))
            return fail_retries(retries, pid, attempts, error);
        if (!wait_to_retry(retries, attempts, deadline, error))
            return false;
    }
}

bool target_parse_id(const char *name, int32_t *id, struct error *error)
{
    unsigned long long number = strtoull(name, NULL, 10);
    *id = (int32_t)number;
    return (number && number <= INT32_MAX) ||
           FAIL_AS(error, ERROR_USAGE, "%s is not a process id; find the id with ps or pgrep", name);
}

/* An open process stays tied to one address space, so one check afterwards rules out a reused id. */
static bool open_match(const struct process_match *match, struct process **process, struct error *error)
{
    if (!process_open(match->pid, process, error))
        return false;
    if (process_is_same(match->pid, match->start_time))
        return true;
    process_close(*process);
    return fail_process_gone(match->pid, error);
}

static bool open_named(const struct target *target, struct process **process, struct error *error)
{
    const char *pattern = target_pattern(target->name);
    struct process_match wanted = {.start_time = target->start_time};
    if (!pattern)
        return target_parse_id(target->name, &wanted.pid, error) &&
               (wanted.start_time ? open_match(&wanted, process, error)
                                  : process_open(wanted.pid, process, error));
    match_list matches = {0};
    bool opened = processes_matching(pattern, &matches, error) &&
                  (matches.count == 1 ? open_match(matches.items, process, error)
                                      : fail_match_count(pattern, &matches, error));
    match_list_deinit(&matches);
    return opened;
}

static bool open_request_end(const struct target *target, const struct progress *progress,
                             struct inspection **inspection, struct error *error)
{
    const char *pattern = target_pattern(target->name);
    match_list matches = {0};
    struct pool_scope scope;
    struct image *image;
    struct capture_cost cost;
    int32_t id;
    bool found = pattern
                     ? processes_matching(pattern, &matches, error) &&
                           pool_scope_of_matches(pattern, &matches, &scope, error)
                     : target_parse_id(target->name, &id, error) && pool_scope_of_process(id, &scope, error);
    struct capture_options options = {
        .pause = target->pause, .is_for_saving = target->is_for_saving, .spool_folder = target->spool_folder};
    bool captured =
        found && capture_at_request_end(&scope, &target->wait, &options, progress, &image, &cost, error);
    match_list_deinit(&matches);
    return captured && inspection_adopt(image, cost, target, progress, inspection, error);
}

static bool open_process(const struct target *target, const struct progress *progress,
                         struct inspection **inspection, struct error *error)
{
    if (target->exe)
        return FAIL_AS(error, ERROR_USAGE, "--exe is for core files, and %s is a process; leave it out",
                       target->name);
    if (target->wait.at_end)
        return open_request_end(target, progress, inspection, error);
    struct capture_retries retries = {.target = target,
                                      .options = {.pause = target->pause,
                                                  .is_for_saving = target->is_for_saving,
                                                  .spool_folder = target->spool_folder,
                                                  .is_busy = is_less_ready_than_wanted,
                                                  .context = &retries,
                                                  .progress = progress}};
    if (!open_named(target, &retries.process, error))
        return false;
    bool opened = capture_with_retries(&retries, inspection, error);
    /* If the process has exited meanwhile, report that as the cause of any failure or unreadable memory. */
    if (!opened) {
        process_check_present(retries.process, error);
    } else if (image_warning_count((*inspection)->image) && !process_check_present(retries.process, error)) {
        inspection_close(*inspection);
        opened = false;
    }
    process_close(retries.process);
    free(retries.probe);
    return opened;
}

bool inspection_open(const struct target *target, const struct progress *progress,
                     struct inspection **inspection, struct error *error)
{
    if (target_is_process(target->name))
        return open_process(target, progress, inspection, error);
    struct image *image;
    struct capture_cost cost;
    if (!image_open_file(target->name, target->exe, progress, &image, &cost, error) ||
        !inspection_adopt(image, cost, target, progress, inspection, error))
        return false;
    (*inspection)->file = names_intern(&(*inspection)->heap.graph.names, target->name);
    return true;
}
