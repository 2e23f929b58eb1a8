/* Puts each row of holders into words. */
#include "inspector/analysis/finding_parts.h"
#include "inspector/analysis/holder_contents.h"
#include "inspector/analysis/holder_names.h"

#include <string.h>

enum {
    HOLDERS_NAMED = 3,
    MINOR_HOLDER_PARTS =
        20, /* a holder with fewer references than 1/MINOR_HOLDER_PARTS of the first's is left out */
    MANY_ENTRIES = 100,    /* a smaller container needs no remedy, unless it has grown */
    MUCH_GROWTH = 1000000, /* bytes; with less, a holder that unknot cannot look into needs no remedy */
};

struct holder_writer {
    const struct findings_source *source;
    const struct graph *graph;
    const struct holder_rows *rows;
    struct findings *findings;

    /* The row that is being written. */
    const struct holder_row *row;
    const struct path_class *head;
    const struct row_contents *contents;
    const struct shared_holder *holders;
    size_t holder_count;
    struct finding finding;
    struct text what, subject, where, remedy, path;
};

static const struct path_class *class_at(const struct holder_writer *writer, uint32_t index)
{
    return &writer->rows->classes[index];
}

static enum node_kind kind_of(const struct holder_writer *writer, const struct path_class *class)
{
    return writer->graph->types.items[class->type].kind;
}

static void set_count(struct holder_writer *writer, uint64_t now, uint64_t before)
{
    writer->finding.count = now;
    writer->finding.count_before = before;
}

static void add_sentence(struct holder_writer *writer, const char *sentence)
{
    if (sentence)
        text_format(&writer->remedy, "%s%s", writer->remedy.length ? " " : "", sentence);
}

static void add_sites(struct holder_writer *writer, node_id node)
{
    writer->findings->failed |= !add_sites_of_node(&writer->source->live, node, &writer->finding.sites);
}

static bool is_single(const struct holder_writer *writer)
{
    return writer->contents->heads.count == 1 && !writer->head->other_owner;
}

static bool is_field_of_many(const struct holder_writer *writer)
{
    return !is_single(writer) && writer->head->label != NO_LABEL &&
           writer->head->label == writer->head->field;
}

/* ---- The name of a row ---- */

static void name_by_type(struct holder_writer *writer, type_id type, uint64_t count)
{
    const struct node_type *found = &writer->graph->types.items[type];
    append_values(writer->graph, type, count, &writer->what);
    text_format(&writer->subject, "%s %s", found->name, found->kind == NODE_OBJECT ? "objects" : "values");
}

static void name_chain(struct holder_writer *writer)
{
    const struct path_class *chain = class_at(writer, writer->contents->chain);
    bool adds_head = chain != writer->head && writer->head->type == chain->type;
    set_count(writer, chain->now.count + (adds_head ? writer->head->now.count : 0),
              chain->before.count + (adds_head ? writer->head->before.count : 0));
    name_by_type(writer, chain->type, writer->finding.count);
    text_append(&writer->what, ", linked by ");
    append_chain_link(&writer->source->live, chain, &writer->what);
    text_append(&writer->where, text_string(&writer->path));
    add_sentence(writer, "Each of them keeps the next alive. Unlink those that are no longer needed.");
    add_sites(writer, chain->link);
}

static void name_many(struct holder_writer *writer)
{
    const struct row_contents *contents = writer->contents;
    const struct path_class *head = writer->head;
    bool is_field = is_field_of_many(writer);
    set_count(writer, contents->heads.count, contents->heads_before.count);
    if (!is_field && (kind_of(writer, head) == NODE_OBJECT || writer->holder_count > 1)) {
        name_by_type(writer, head->type, contents->heads.count);
        text_append(&writer->where, text_string(&writer->path));
        return;
    }
    text_append(&writer->subject,
                is_field ? graph_label_at(writer->graph, head->label)->name : text_string(&writer->path));
    text_format(&writer->what, "%s x %s", COUNT(contents->heads.count), text_string(&writer->subject));
    text_append(&writer->where, is_field ? text_string(&writer->path) : "");
}

static void name_single(struct holder_writer *writer)
{
    const struct path_class *head = writer->head;
    text_append(&writer->subject, text_string(&writer->path));
    text_format(&writer->what, "%s%s", writer->row->is_remainder ? "The rest of " : "",
                text_string(&writer->path));
    const char *where = head->field != NO_LABEL ? graph_label_at(writer->graph, head->field)->where : NULL;
    uint32_t start = writer->row->head;
    while (!where && class_at(writer, start)->parent)
        start = class_at(writer, start)->parent;
    if (!where && class_at(writer, start)->root != NO_ROOT)
        where = writer->graph->roots.items[class_at(writer, start)->root].where;
    text_append(&writer->where, where ? where : "");
}

/* ---- What it holds ---- */

static void describe_sparse(struct holder_writer *writer)
{
    const struct path_class *sparse = class_at(writer, writer->contents->sparse);
    uint64_t tables = sparse->now.count;
    text_format(&writer->what, ", %s %s of %s in use", tables == 1 ? "with" : "each with about",
                COUNT(sparse->now.entries / tables), NOUN(sparse->slots / tables, "slot"));
    add_sentence(writer, writer->source->live.heap->reader->how_to_shrink);
    add_sites(writer, sparse->example);
}

/* Returns how many things it has, or 0 if it is no container. */
static uint64_t describe_container(struct holder_writer *writer)
{
    const struct row_contents *contents = writer->contents;
    const struct path_class *element = class_at(writer, contents->element);
    uint64_t entries = contents->heads.entries, count = entries, before = contents->heads_before.entries;
    /* Arrays, reference cells and keys say no more than "entries" does. */
    bool names_elements =
        contents->element && kind_of(writer, element) != NODE_REFERENCE &&
        (!entries || (kind_of(writer, element) != NODE_ARRAY &&
                      graph_label_at(writer->graph, element->label)->rank != RANK_INTERNAL));
    if (!entries && !names_elements)
        return 0;
    text_append(&writer->what, is_single(writer) ? ", " : ", with ");
    if (names_elements && contents->elements >= entries) {
        count = contents->elements;
        before = contents->elements_before;
    } else {
        text_format(&writer->what, "%s%s", NOUN(entries, "entry"), names_elements ? ", among them " : "");
    }
    if (names_elements)
        append_values(writer->graph, element->type, contents->elements, &writer->what);
    if (is_single(writer))
        set_count(writer, count, before);
    return count;
}

static void describe_fields(struct holder_writer *writer)
{
    const uint32_t *fields = writer->contents->fields;
    for (size_t i = 0; i < FIELDS_NAMED && fields[i]; i++) {
        const struct path_class *field = class_at(writer, fields[i]);
        bool is_last = i + 1 == FIELDS_NAMED || !fields[i + 1];
        text_format(&writer->what, "%s%s",
                    !i        ? ", in fields such as "
                    : is_last ? " and "
                              : ", ",
                    graph_label_at(writer->graph, field->label)->step);
        add_sites(writer, field->example);
    }
}

/* For the values of many like roots, such as the runtime's list of callbacks. */
static const char *remedy_of_roots(const struct holder_writer *writer)
{
    const struct path_class *class = writer->head;
    while (class->parent)
        class = class_at(writer, class->parent);
    bool are_many = class->root != NO_ROOT && class->now.count >= MANY_ENTRIES;
    return are_many ? writer->graph->roots.items[class->root].remedy : NULL;
}

/* `count` is what describe_container gave. */
static const char *remedy_for_contents(const struct holder_writer *writer, uint64_t count)
{
    const struct holder_row *row = writer->row;
    bool has_grown = writer->rows->comparing && row->bytes > row->bytes_before;
    bool are_more = writer->contents->heads.count > writer->contents->heads_before.count;
    if (remedy_of_roots(writer))
        return remedy_of_roots(writer);
    if (row->is_whole)
        return "Several of its fields hold the same values, so emptying one of them frees little. "
               "Clear or replace the whole object now and then.";
    if (has_grown && is_field_of_many(writer) && are_more)
        return "More and more live objects have this field filled. Clear it in each when it is no longer "
               "needed.";
    if (count >= MANY_ENTRIES || (count && has_grown))
        return "Remove entries when they are no longer needed, or limit their number.";
    if (has_grown && kind_of(writer, writer->head) == NODE_STRING && !are_more)
        return is_single(writer) ? "The string keeps getting longer. Limit it, or empty it now and then."
                                 : "The strings keep getting longer. Limit them, or empty them now and then.";
    if (!has_grown || row->bytes - row->bytes_before < MUCH_GROWTH || writer->contents->chain)
        return NULL;
    if (is_single(writer))
        return "It holds more than before. Empty it, or replace it with a new one, now and then.";
    return are_more ? "More and more of them stay alive. Drop each when it is no longer needed."
                    : "They hold more than before. Empty them, or replace them with new ones, now and then.";
}

static void describe_contents(struct holder_writer *writer)
{
    const struct row_contents *contents = writer->contents;
    const struct node_type *type = &writer->graph->types.items[writer->head->type];
    if (is_single(writer) && type->kind != NODE_ARRAY && !writer->row->is_remainder && !contents->chain) {
        text_append(&writer->what, ", ");
        append_values(writer->graph, writer->head->type, 1, &writer->what);
    }
    if (contents->sparse) {
        describe_sparse(writer);
        return;
    }
    uint64_t count = contents->chain ? 0 : describe_container(writer);
    describe_fields(writer);
    if (contents->deepest_field && !contents->chain && !writer->row->is_remainder)
        text_format(&writer->what, ", mostly in %s",
                    graph_label_at(writer->graph, class_at(writer, contents->deepest_field)->label)->name);
    add_sentence(writer, remedy_for_contents(writer, count));
}

static void describe_malloc(struct holder_writer *writer)
{
    if (writer->row->malloc_bytes <= writer->row->bytes / 2)
        return;
    text_format(&writer->what, ", with %s of malloc's memory", BYTES(writer->row->malloc_bytes));
    add_sentence(
        writer,
        names_format(&writer->findings->names,
                     "A C library has that memory for these values, and %s's own figures leave it out.",
                     writer->source->live.heap->runtime));
}

/* ---- Who else holds it ---- */

static void describe_holders(struct holder_writer *writer, bool named_by_path)
{
    const struct live_heap *live = &writer->source->live;
    const char *names[HOLDERS_NAMED];
    struct text name = {0};
    size_t named = 0, others = writer->holder_count;
    for (size_t i = 0; i < writer->holder_count && named < HOLDERS_NAMED; i++, others--) {
        text_clear(&name);
        append_shared_holder(live, writer->rows->classes, &writer->holders[i], &name);
        if (!named_by_path || strcmp(text_string(&name), text_string(&writer->path)) != 0)
            names[named++] = names_intern(&writer->findings->names, text_string(&name));
        writer->findings->failed |=
            name.failed ||
            !add_sites_of_holder(live, writer->rows->classes, &writer->holders[i], &writer->finding.sites);
    }
    text_deinit(&name);
    text_append(&writer->what, named_by_path           ? ", also held by "
                               : named == 2 && !others ? ", held by both "
                                                       : ", held by ");
    for (size_t i = 0; i < named; i++)
        text_format(&writer->what, "%s%s", !i ? "" : i + 1 == named && !others ? " and " : ", ", names[i]);
    if (others)
        text_format(&writer->what, " and %s more", COUNT(others));
    if (!named_by_path || !writer->remedy.length)
        add_sentence(writer, "This memory is freed only once all of those holders let go.");
}

/* ---- Values that no named root leads to ---- */

struct word_search {
    uint64_t wanted;
    bool found;
};

static void find_word(void *context, const uint64_t *words, size_t count)
{
    struct word_search *search = context;
    for (size_t i = 0; i < count; i++)
        search->found |= words[i] == search->wanted;
}

static bool c_memory_points_to(const struct findings_source *source, node_id node)
{
    const struct malloc_graph *blocks = &source->claims->blocks;
    struct word_search search = {source->live.heap->graph.address[node].raw, false};
    for (size_t i = 0; i < source->accounts->outside.count && !search.found; i++)
        scan_resident_words(blocks, source->accounts->outside.items[i].run, find_word, &search);
    for (node_id block = 0; block < blocks->graph.node_count && !search.found; block++) {
        if (blocks->role[block] != BLOCK_HEAP)
            scan_resident_words(blocks, malloc_block_range(blocks, block), find_word, &search);
    }
    return search.found;
}

/* Searching C memory takes a while, so a small row is not called orphaned. */
static void describe_unnamed(struct holder_writer *writer)
{
    enum { SEARCHED_PARTS = 20 };
    const struct row_contents *contents = writer->contents;
    node_id example = writer->head->example;
    set_count(writer, contents->heads.count, contents->heads_before.count);
    name_by_type(writer, writer->head->type, contents->heads.count);
    text_append(&writer->subject, " without a named holder");
    if (writer->graph->count[example] == COUNT_STATIC) {
        text_append(&writer->what, ", static and never freed");
    } else if (writer->row->weight < writer->rows->subtrees[ROOT_CLASS].weight / SEARCHED_PARTS) {
        text_append(&writer->what, ", with no holder that unknot can name");
    } else if (c_memory_points_to(writer->source, example)) {
        text_append(&writer->what, ", held from C memory");
        add_sentence(writer,
                     "C code, such as an extension, keeps them. Look for the call that hands them to it, and "
                     "for one that makes it let go.");
    } else {
        writer->finding.kind = FINDING_ORPHANED;
        text_append(&writer->what,
                    ", with a reference count, though nothing that unknot can read points to them");
        add_sentence(writer,
                     "C code, such as an extension, has probably not released them. Find the call that they "
                     "are passed to, and avoid it or report it as a bug.");
    }
}

static void describe_row(struct holder_writer *writer)
{
    const struct path_class *head = writer->head;
    append_class_path(&writer->source->live, writer->rows->classes, writer->row->head, &writer->path);
    if (head->parent == ROOT_CLASS && head->root == NO_ROOT) {
        describe_unnamed(writer);
        return;
    }
    if (head->other_owner) {
        text_format(&writer->subject, "C memory that several %s values share",
                    writer->graph->types.items[head->type].name);
        text_append(&writer->what, text_string(&writer->subject));
        text_append(&writer->where, text_string(&writer->path));
    } else {
        if (writer->contents->chain)
            name_chain(writer);
        else if (is_single(writer))
            name_single(writer);
        else
            name_many(writer);
        describe_contents(writer);
        describe_malloc(writer);
    }
    add_sites(writer, head->example);
    if (writer->holder_count > 1)
        describe_holders(writer, is_single(writer) && !writer->contents->chain);
}

static const char *add_row(struct holder_writer *writer)
{
    struct text *texts[] = {&writer->what, &writer->subject, &writer->where, &writer->remedy, &writer->path};
    struct finding *finding = &writer->finding;
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        text_clear(texts[i]);
    *finding = (struct finding){.kind = FINDING_HOLDER,
                                .is_of_values = true,
                                .row = (uint32_t)(writer->row - writer->rows->list.items),
                                .bytes = writer->row->bytes,
                                .bytes_before = writer->row->bytes_before,
                                .malloc_bytes = writer->row->malloc_bytes,
                                .node = writer->head->example,
                                .group = NO_GROUP};
    describe_row(writer);
    finding->what = text_string(&writer->what);
    finding->subject = text_string(&writer->subject);
    finding->where = text_string(&writer->where);
    finding->remedy = text_string(&writer->remedy);
    finding->path = path_name(writer->source->live.heap, writer->source->live.paths, finding->node);
    finding->key = hash_text(writer->head->outline, finding->subject);
    findings_add(writer->findings, *finding);
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        writer->findings->failed |= texts[i]->failed;
    return names_intern(&writer->findings->names, finding->subject);
}

/* Takes the holders of a row from the front of `rest`, and drops the minor ones. */
static void take_holders(struct holder_writer *writer, uint32_t row, shared_holder_list *rest)
{
    writer->holders = rest->items;
    writer->holder_count = 0;
    for (; rest->count && rest->items->row == row; rest->items++, rest->count--)
        writer->holder_count += rest->items->references >= writer->holders->references / MINOR_HOLDER_PARTS;
}

static void add_small_row(const struct holder_row *row, bool comparing, struct findings *findings)
{
    struct finding finding =
        plain_finding(FINDING_HOLDER,
                      comparing ? "Other holders, with little recent change" : "Smaller holders", row->bytes);
    finding.is_of_values = true;
    finding.bytes_before = row->bytes_before;
    finding.malloc_bytes = row->malloc_bytes;
    finding.row = SMALL_ROW;
    findings_add(findings, finding);
}

void add_holder_findings(const struct findings_source *source, const struct holder_rows *rows,
                         const uint32_t *class_of, const char **subjects, struct findings *findings)
{
    struct holder_writer writer = {source, &source->live.heap->graph, rows, .findings = findings};
    struct row_contents *contents = find_row_contents(rows);
    shared_holder_list holders = {0};
    findings->failed |= !contents || !find_shared_holders(rows, class_of, source->live.reach, &holders);
    shared_holder_list rest = holders;
    for (uint32_t i = SMALL_ROW + 1; contents && !findings->failed && i < rows->list.count; i++) {
        writer.row = &rows->list.items[i];
        writer.head = &rows->classes[writer.row->head];
        writer.contents = &contents[i];
        take_holders(&writer, i, &rest);
        if (writer.row->heads)
            subjects[i] = add_row(&writer);
    }
    add_small_row(&rows->list.items[SMALL_ROW], rows->comparing, findings);
    free(contents);
    VECTOR_FREE(&holders);
    text_deinit(&writer.what);
    text_deinit(&writer.subject);
    text_deinit(&writer.where);
    text_deinit(&writer.remedy);
    text_deinit(&writer.path);
}
