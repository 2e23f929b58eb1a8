#include "ui/commands/collector.h"

#include "inspector/analysis/collector_walk.h"
#include "inspector/collector_polling.h"

enum {
    FRUITLESS_RUNS = 3,
    LARGE_WALK = 100000, /* live values; a smaller walk is traced to its structure only for a diagnosis */
};

/* What a run would walk. `path` is null unless the structure was looked for and found. */
struct next_run {
    struct collector_walk walk;
    struct walked_structure structure;
    const char *path;
};

static bool find_structure(struct inspection *inspection, struct next_run *run, struct error *error)
{
    struct heap *heap = &inspection->heap;
    const struct paths *paths = inspection_paths(inspection, error);
    if (!paths || !collector_walk_structure(&heap->graph, paths, &run->walk, &run->structure, error))
        return false;
    if (run->structure.node == NO_NODE)
        return true;
    run->path = path_name(heap, paths, run->structure.node);
    return run->path || FAIL_MEMORY(error);
}

/* A failure costs a warning, since the rest of the report does not depend on this. */
static bool predict_next_run(struct inspection *inspection, uint64_t large_walk, struct next_run *run)
{
    struct heap *heap = &inspection->heap;
    possible_root_list roots = {0};
    struct error error;
    *run = (struct next_run){0};
    if (!heap->collector.buffer.list)
        return false;
    bool predicted = (heap->collector.buffer.list(heap, &roots) || FAIL_MEMORY(&error)) &&
                     collector_walk_init(&heap->graph, &inspection->reach, &roots, &run->walk, &error) &&
                     (run->walk.live.nodes < large_walk || find_structure(inspection, run, &error));
    VECTOR_FREE(&roots);
    collector_walk_deinit(&run->walk);
    if (!predicted)
        heap_warn(heap, "cannot tell what the collector walks: %s", error.message);
    return predicted;
}

static const char *entry_name(const struct inspection *inspection, const struct next_run *run)
{
    return run->walk.entry == NO_LABEL ? NULL
                                       : graph_label_at(&inspection->heap.graph, run->walk.entry)->name;
}

static void json_next_run(struct report *report, const struct inspection *inspection,
                          const struct next_run *run)
{
    json_object(report, "next_run");
    json_count(report, "roots", run->walk.roots);
    json_count(report, "garbage_roots", run->walk.garbage_roots);
    json_count(report, "live_objects", run->walk.live.objects);
    json_count(report, "live_nodes", run->walk.live.nodes);
    json_string(report, "through", entry_name(inspection, run));
    if (run->path) {
        json_object(report, "structure");
        json_string(report, "path", run->path);
        json_node(report, &inspection->heap, run->structure.node);
        json_count(report, "objects", run->structure.objects);
        json_count(report, "nodes", run->structure.nodes);
        json_end(report);
    } else {
        json_null(report, "structure");
    }
    json_end(report);
}

static void json_sample(struct report *report, const struct collector_sample *sample)
{
    if (!sample->polls) {
        json_null(report, "sample");
        return;
    }
    json_object(report, "sample");
    json_count(report, "polls", sample->polls);
    json_count(report, "polls_in_collector", sample->polls_in_collector);
    json_count(report, "runs", sample->runs);
    json_milliseconds(report, "duration_ms", sample->duration_ns);
    json_end(report);
}

/* Appends "600,001 live objects, 600,000 of them in $pool->packages". Where the values are mostly arrays, it
 * counts all values instead. */
static void describe_walk(const struct next_run *run, struct text *text)
{
    const struct totals *live = &run->walk.live;
    bool objects = live->objects * 4 >= live->nodes;
    text_format(text, "%s", objects ? NOUN(live->objects, "live object") : NOUN(live->nodes, "live value"));
    if (run->path)
        text_format(text, ", %s of them in %s",
                    COUNT(objects ? run->structure.objects : run->structure.nodes), run->path);
}

/* The first cut of the most cycles, if garbage is what fills the root buffer. Otherwise null. */
static const struct label *commonest_cut(struct inspection *inspection, const struct next_run *run)
{
    struct error error;
    const struct cut_advice *advice = run->walk.garbage_roots * 2 > run->walk.roots
                                          ? inspection_cut_advice(inspection, LIVENESS_GARBAGE, &error)
                                          : NULL;
    const struct common_cut *best = NULL;
    for (size_t i = 0; advice && i < advice->common.count; i++) {
        if (!best || advice->common.items[i].cycles > best->cycles)
            best = &advice->common.items[i];
    }
    return best ? graph_label_at(&inspection->heap.graph, best->first->label) : NULL;
}

static void say_cause(struct report *report, const struct inspection *inspection, const struct next_run *run)
{
    if (!run->walk.roots) {
        say(report, "Its root buffer was empty at the capture, so what it walks is unknown. Capture again.");
        return;
    }
    struct text walk = {0};
    describe_walk(run, &walk);
    if (run->path)
        report_link(report, link_to_node(&inspection->heap.graph, run->structure.node));
    say(report, "A run now would walk %s.", text_string(&walk));
    text_deinit(&walk);
    say(report, "It would start from %s: %s garbage and %s live.", NOUN(run->walk.roots, "possible root"),
        COUNT(run->walk.garbage_roots), COUNT(run->walk.roots - run->walk.garbage_roots));
    if (entry_name(inspection, run))
        say(report, "The garbage leads to the live values through %s.", entry_name(inspection, run));
}

static void say_remedy(struct report *report, const struct label *cut, const char *how_to_run_less)
{
    if (cut) {
        say(report, "Cut the garbage cycles, which fill its root buffer. Start with %s%s%s%s.", cut->name,
            cut->where ? " (" : "", cut->where ? cut->where : "", cut->where ? ")" : "");
    }
    struct text remedy = {0};
    text_format(&remedy, "%s %s", cut ? "Or make it run less often." : "Make it run less often.",
                how_to_run_less ? how_to_run_less : "");
    say_wrapped(report, 0, text_string(&remedy));
    text_deinit(&remedy);
}

void report_collector_diagnosis(struct report *report, struct inspection *inspection)
{
    const struct collector_sample *sample = &inspection->cost.collector;
    if (!collector_is_costly(sample)) {
        json_null(report, "collector_diagnosis");
        return;
    }
    struct next_run run;
    bool predicted = predict_next_run(inspection, 0, &run);
    const struct label *cut = predicted ? commonest_cut(inspection, &run) : NULL;
    json_object(report, "collector_diagnosis");
    json_sample(report, sample);
    if (predicted)
        json_next_run(report, inspection, &run);
    else
        json_null(report, "next_run");
    json_string(report, "cut", cut ? cut->name : NULL);
    json_end(report);

    say_as(report, LINE_STYLE_HEADING, "The collector takes %s of the time: %s of %s in %s, with %s.",
           PERCENT(sample->polls_in_collector, sample->polls), COUNT(sample->polls_in_collector),
           NOUN(sample->polls, "poll"), DURATION(sample->duration_ns), NOUN(sample->runs, "run"));
    if (!sample->runs)
        say(report,
            "One run lasted all that time. A run includes the destructors that it calls: see `stacks`.");
    if (predicted)
        say_cause(report, inspection, &run);
    say_remedy(report, cut, inspection->heap.collector.buffer.how_to_run_less);
    say_blank_line(report);
}

static void say_totals(struct report *report, const struct collector_record *record)
{
    /* A collector with a root buffer counts the arrays that it frees, too. */
    struct figure freed = noun_figure(record->objects_freed, record->buffer.list ? "value" : "object");
    if (!record->runs)
        say(report, "Collector  has not run");
    else if (record->nanoseconds)
        say(report, "Collector  %s in %s, which freed %s", NOUN(record->runs, "run"),
            DURATION(record->nanoseconds), freed.text);
    else
        say(report, "Collector  %s, which freed %s", NOUN(record->runs, "run"), freed.text);
}

static void report_root_buffer(struct report *report, struct inspection *inspection)
{
    const struct root_buffer *buffer = &inspection->heap.collector.buffer;
    json_count(report, "roots", buffer->roots);
    json_count(report, "threshold", buffer->threshold);
    json_sample(report, &inspection->cost.collector);
    if (buffer->threshold)
        say(report, "           %s, of a threshold of %s", NOUN(buffer->roots, "possible root"),
            COUNT(buffer->threshold));

    struct next_run run;
    if (!predict_next_run(inspection, LARGE_WALK, &run)) {
        json_null(report, "next_run");
        return;
    }
    json_next_run(report, inspection, &run);
    if (!run.path || collector_is_costly(&inspection->cost.collector))
        return;
    struct text walk = {0};
    describe_walk(&run, &walk);
    say(report, "           a run now would walk %s", text_string(&walk));
    text_deinit(&walk);
}

void report_collector(struct report *report, struct inspection *inspection)
{
    const struct collector_record *record = &inspection->heap.collector;
    if (!record->known) {
        json_null(report, "collector");
        return;
    }
    json_object(report, "collector");
    json_count(report, "runs", record->runs);
    if (record->untimed)
        json_null(report, "time_ms");
    else
        json_milliseconds(report, "time_ms", record->nanoseconds);
    json_count(report, "objects_freed", record->objects_freed);
    json_count(report, "fruitless_runs", record->fruitless_runs);
    say_totals(report, record);
    if (record->external_bytes) {
        json_count(report, "external_bytes", record->external_bytes);
        say(report, "           %s outside the heap count toward its next run",
            BYTES(record->external_bytes));
    }
    if (record->buffer.list)
        report_root_buffer(report, inspection);
    json_end(report);
    if (record->fruitless_runs >= FRUITLESS_RUNS)
        heap_warn(&inspection->heap,
                  "the collector keeps running for nothing: its last %s freed next to nothing; make it run "
                  "less often",
                  NOUN(record->fruitless_runs, "run"));
}
