#include "inspector/analysis/finding_parts.h"
#include "inspector/analysis/malloc_owners.h"

#include <string.h>

enum { SAMPLE_SEARCH = 256, LEAST_SAMPLE = 8, LONGEST_SAMPLE = 40 };

static void add_runtime_owner(const struct owner_entry *entry, const struct malloc_owner *owner,
                              struct findings *findings)
{
    enum finding_kind kind = entry->kind == OWNER_ORPHANED ? FINDING_ORPHANED : FINDING_ENGINE;
    struct finding finding = plain_finding(kind, entry->key, entry->bytes + owner->bytes);
    finding.what = entry->what;
    finding.where = entry->where;
    finding.remedy = entry->remedy;
    finding.sites = entry->sites;
    finding.is_no_leak = entry->follows_values;
    finding.count = entry->count;
    finding.malloc_bytes = owner->bytes;
    findings_add(findings, finding);
}

/* Appends the first readable text in a block, which often tells what made it. */
static void append_sample(const struct malloc_graph *blocks, node_id block, struct text *text)
{
    struct page_run range = malloc_block_range(blocks, block);
    size_t size = range.size < SAMPLE_SEARCH ? (size_t)range.size : SAMPLE_SEARCH;
    image_set_optional_reads(blocks->image, true);
    const char *bytes = image_view(blocks->image, range.start, size);
    image_set_optional_reads(blocks->image, false);
    for (size_t start = 0, end = 0; bytes && start < size; start = ++end) {
        while (end < size && bytes[end] >= ' ' && bytes[end] <= '~')
            end++;
        if (end - start >= LEAST_SAMPLE) {
            bool is_cut = end - start > LONGEST_SAMPLE;
            text_format(text, ", such as '%.*s%s'", is_cut ? LONGEST_SAMPLE : (int)(end - start),
                        bytes + start, is_cut ? "..." : "");
            return;
        }
    }
}

static void append_blocks(const struct malloc_graph *blocks, const struct malloc_owner *owner,
                          const char *noun, struct text *text)
{
    text_append(text, NOUN(owner->blocks, noun));
    if (owner->common_blocks == owner->blocks ||
        (owner->common_blocks > 1 && owner->common_bytes > owner->bytes / 2))
        text_format(text, "%s of %s", owner->common_blocks < owner->blocks ? ", mostly" : "",
                    BYTES(owner->common_size));
    if (owner->example != NO_NODE && owner->common_bytes > owner->bytes / 2)
        append_sample(blocks, owner->example, text);
}

static const char *holder_of(const struct heap *heap, const struct malloc_owner *owner, struct names *names)
{
    if (owner->kind == MALLOC_OWNER_LIBRARY) {
        const char *suffix = strstr(owner->library, ".so");
        /* "libxml2.so.2" is known as libxml2, but "dom.so" reads better with its ending. */
        return suffix && strncmp(owner->library, "lib", 3) == 0
                   ? names_intern_bytes(names, owner->library, (size_t)(suffix - owner->library))
                   : owner->library;
    }
    return owner->kind == MALLOC_OWNER_STACKS ? "the threads' stacks"
           : owner->kind == MALLOC_OWNER_HEAP ? names_format(names, "C data in %s's heap", heap->runtime)
                                              : "mappings that were not walked";
}

static void add_malloc_owner(const struct findings_source *source, const struct malloc_owner *owner,
                             struct findings *findings)
{
    const struct heap *heap = source->live.heap;
    struct names *names = &findings->names;
    struct text what = {0};
    struct finding finding;
    if (owner->kind == MALLOC_OWNER_NONE) {
        finding = plain_finding(FINDING_MALLOC, "Lost blocks of malloc's", owner->bytes);
        text_append(&what, "C memory that nothing points to: ");
        append_blocks(&source->claims->blocks, owner, "lost block", &what);
        finding.remedy =
            "C code allocated these and never freed them. If their number grows, that is a leak in an "
            "extension or a library: their size and text are clues, and Valgrind shows the call.";
    } else {
        const char *subject = names_format(names, "C memory held by %s", holder_of(heap, owner, names));
        finding = plain_finding(FINDING_MALLOC, subject, owner->bytes);
        text_format(&what, "%s: ", subject);
        append_blocks(&source->claims->blocks, owner, "block", &what);
        finding.remedy =
            names_format(names,
                         "No %s value owns it. If it grows, look for a cache or a list in that C "
                         "code which can be limited or cleared.",
                         heap->runtime);
    }
    finding.what = text_string(&what);
    finding.count = owner->blocks;
    finding.malloc_bytes = owner->bytes;
    findings->failed |= what.failed;
    findings_add(findings, finding);
    text_deinit(&what);
}

bool add_owner_findings(const struct findings_source *source, struct findings *findings, struct error *error)
{
    struct heap *heap = source->live.heap;
    struct owner_report report = {0};
    malloc_owner_list owners = {0};
    bool done =
        heap->reader->owners(heap, &report, error) &&
        (find_malloc_owners(heap, source->accounts, source->claims, &report, &owners) || FAIL_MEMORY(error));
    for (size_t i = 0; done && i < owners.count; i++) {
        if (owners.items[i].kind == MALLOC_OWNER_RUNTIME)
            add_runtime_owner(&report.owners.items[i], &owners.items[i], findings);
        else if (owners.items[i].bytes)
            add_malloc_owner(source, &owners.items[i], findings);
    }
    VECTOR_FREE(&owners);
    VECTOR_FREE(&report.owners);
    VECTOR_FREE(&report.ranges);
    return done;
}
