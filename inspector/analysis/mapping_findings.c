#include "inspector/analysis/finding_parts.h"

/* The mappings of one account. */
struct mapping_tally {
    uint64_t count;
    const struct mapping *fullest;
    uint64_t fullest_bytes, executable_bytes;
};

static struct mapping_tally tally_mappings(const struct findings_source *source, enum account account)
{
    const struct accounts *accounts = source->accounts;
    struct mapping_tally tally = {0};
    const struct mapping *current = NULL;
    uint64_t bytes = 0;
    for (size_t i = 0; i < accounts->outside.count; i++) {
        struct outside_run outside = accounts->outside.items[i];
        const struct mapping *mapping =
            outside.account == account ? image_mapping_at(source->live.heap->image, outside.run.start) : NULL;
        if (!mapping)
            continue;
        tally.count += mapping != current;
        bytes = (mapping == current ? bytes : 0) + outside.run.size;
        current = mapping;
        tally.executable_bytes += mapping->executable ? outside.run.size : 0;
        if (bytes > tally.fullest_bytes) {
            tally.fullest = mapping;
            tally.fullest_bytes = bytes;
        }
    }
    return tally;
}

static void add_mapping(struct findings *findings, struct finding finding)
{
    finding.is_mapping = true;
    findings_add(findings, finding);
}

static void add_stacks(const struct findings_source *source, struct findings *findings)
{
    enum { MANY_STACKS = 64 };
    struct finding finding = plain_finding(FINDING_ENGINE, "Stacks of threads and fibers",
                                           source->accounts->bytes[ACCOUNT_STACKS]);
    size_t threads = image_thread_count(source->live.heap->image);
    finding.count = tally_mappings(source, ACCOUNT_STACKS).count;
    if (finding.count > 1)
        finding.what = names_format(&findings->names, "%s of %s", NOUN(finding.count, "stack"),
                                    finding.count > threads ? "threads and fibers" : "threads");
    else
        finding.what = "The thread's stack";
    if (finding.count >= MANY_STACKS)
        finding.remedy =
            "Each thread or fiber keeps its stack until it ends. Let them finish, and join the threads.";
    add_mapping(findings, finding);
}

static void add_not_walked(const struct findings_source *source, struct findings *findings)
{
    const struct malloc_heap *heap = source->claims->blocks.heap;
    struct mapping_tally tally = tally_mappings(source, ACCOUNT_NOT_WALKED);
    struct finding finding = plain_finding(FINDING_MALLOC, "Memory that was not walked",
                                           source->accounts->bytes[ACCOUNT_NOT_WALKED]);
    finding.count = tally.count;
    if (!heap->walked) {
        finding.what = names_format(
            &findings->names, "Not walked: %s, with the memory of %s", NOUN(tally.count, "mapping"),
            heap->allocator ? heap->allocator : "an allocator that unknot does not know");
        finding.remedy =
            "unknot can tell who owns C memory only with glibc's malloc. Run the program with that, "
            "or use this allocator's own profiler.";
    } else if (tally.executable_bytes > finding.bytes / 2) {
        finding.what = names_format(&findings->names, "Machine code from a JIT compiler, in %s",
                                    NOUN(tally.count, "mapping"));
        finding.remedy =
            "Regular expressions are the usual source: each different pattern is compiled and kept.";
    } else {
        finding.what =
            names_format(&findings->names, "Not walked: %s that the program or a library made itself",
                         NOUN(tally.count, "anonymous mapping"));
        finding.remedy = "These bypass malloc. `strace -k -e trace=mmap` shows which code makes them.";
    }
    if (tally.fullest)
        finding.where = names_format(&findings->names, "the fullest has %s at 0x%llx%s%s",
                                     BYTES(tally.fullest_bytes), (unsigned long long)tally.fullest->start.raw,
                                     *tally.fullest->path ? ", " : "", tally.fullest->path);
    add_mapping(findings, finding);
}

void add_mapping_findings(const struct findings_source *source, struct findings *findings)
{
    add_stacks(source, findings);
    add_not_walked(source, findings);
    add_mapping(findings,
                plain_finding(FINDING_ENGINE, "The variables and tables of the program and its libraries",
                              source->accounts->bytes[ACCOUNT_DATA]));
}
