/* Makes one owner of each eval(), of each file that was compiled many times, and of the other files of each
 * folder. Which folder's owner a file goes to depends on its path alone, and so is the same in every capture.
 */
#include "inspector/php/passes/owner_code.h"

#include <inttypes.h>

enum { MANY_TIMES = 16, MANY_FILES = 50 };

/* ---- Groups ---- */

static void join_group(struct code_file *file, struct code_file *first)
{
    file->first = first->first;
    size_t own_length = file->shared_length;
    while (first->shared_length && (strncmp(file->path, first->path, first->shared_length) != 0 ||
                                    first->path[first->shared_length - 1] != '/'))
        first->shared_length--;
    first->tally.files++;
    first->tally.generated_files += file->tally.generated_files || first->shared_length < own_length;
    for (size_t kind = 0; kind < COUNTED_KINDS; kind++)
        first->tally.counts[kind] += file->tally.counts[kind];
}

static const char *key_of(struct names *names, const struct code_file *file)
{
    if (!file->path)
        return "Code compiled from files that have ended";
    if (file->eval)
        return names_format(names, "Code compiled at %s", file->eval);
    return file->tally.repeat.times >= MANY_TIMES
               ? names_format(names, "Code compiled from %s", file->path)
               : names_format(names, "Code compiled from %s*", file->pattern);
}

static void group_files(struct code_census *census)
{
    struct index_map first_of_owner = {0};
    for (uint32_t i = 0; i < census->files.count; i++) {
        struct code_file *file = &census->files.items[i];
        owner_begin(census->attribution, key_of(census->attribution->names, file));
        file->owner = census->attribution->owner;
        uint32_t first = index_map_get(&first_of_owner, file->owner);
        if (first == INDEX_NONE)
            census->php->failed |= !index_map_put(&first_of_owner, file->owner, i);
        else if (file->path)
            join_group(file, &census->files.items[first]);
    }
    index_map_deinit(&first_of_owner);
}

/* ---- Descriptions ---- */

static const char *const nouns[COUNTED_KINDS] = {"class", "function", "closure"};

/* "3 classes", or "code" if the group declares nothing. */
static const char *name_contents(struct names *names, const struct code_tally *tally,
                                 struct owner_entry *entry)
{
    size_t kind = 0;
    while (kind < COUNTED_KINDS && !tally->counts[kind])
        kind++;
    entry->count = kind < COUNTED_KINDS ? tally->counts[kind] : 0;
    return kind < COUNTED_KINDS ? names_intern(names, NOUN(entry->count, nouns[kind])) : "code";
}

static void describe_repeat(struct code_census *census, const struct code_file *file,
                            struct owner_entry *entry)
{
    struct attribution *attribution = census->attribution;
    struct names *names = attribution->names;
    struct repeat repeat = file->tally.repeat;
    /* Before 8.1, opcache copies a file's classes into the request each time the file is included. */
    bool opcache_helps =
        census->php->layout->zend_op_array__dynamic_func_defs || !file->tally.counts[DECLARED_CLASS];
    entry->count = repeat.times;
    entry->remedy = names_format(names,
                                 "Each time this code is included, PHP keeps another copy of what it "
                                 "declares. Include it once and keep what it returns%s.",
                                 opcache_helps && file->path
                                     ? ", or let opcache cache the file (opcache.enable_cli=1 for the CLI)"
                                     : "");
    if (file->path) {
        entry->where = names_format(names, "%s:%" PRIu32, file->path, repeat.line);
        entry->what = names_format(names, "%s compiled from %s", NOUN(repeat.times, nouns[repeat.kind]),
                                   base_name(entry->where));
        owner_find_calls(attribution, entry, base_name(file->path), ANY_CALL);
    } else {
        entry->what =
            names_format(names, "%s compiled from line %" PRIu32 " of a file or an eval() that has ended",
                         NOUN(repeat.times, nouns[repeat.kind]), repeat.line);
    }
    if (!entry->sites.count)
        owner_find_calls(attribution, entry, file->path ? CALL_OF_INCLUDE : CALL_OF_INCLUDE " " CALL_OF_EVAL,
                         file->path ? COMPUTED_CALL : ANY_CALL);
}

static void describe_eval(struct names *names, const struct code_file *file, struct owner_entry *entry)
{
    entry->where = file->eval;
    entry->what =
        names_format(names, "%s compiled by the %s at %s", name_contents(names, &file->tally, entry),
                     file->is_lambda ? "create_function()" : "eval()", base_name(file->eval));
    entry->remedy = file->is_lambda
                        ? "PHP keeps each of these functions until the script ends. Write a closure instead."
                        : "PHP keeps what an eval() declares until the script ends. Evaluate each piece of "
                          "code once, and reuse it.";
    entry->sites = (struct write_sites){{file->eval}, 1, false};
}

static void describe_folder(struct code_census *census, const struct code_file *file,
                            struct owner_entry *entry)
{
    struct names *names = census->attribution->names;
    const struct code_file *largest = &census->files.items[file->largest];
    bool stands_out = largest->bytes > entry->bytes / 2;
    entry->where = names_format(names, "%.*s", (int)file->shared_length, file->path);
    entry->what =
        names_format(names, "%s compiled from %s%s%s%s%s", name_contents(names, &file->tally, entry),
                     NOUN(file->tally.files, "file"), *entry->where ? " in " : "", entry->where,
                     stands_out ? ", mostly from " : "", stands_out ? base_name(largest->path) : "");
    if (file->tally.generated_files < MANY_FILES)
        return;
    entry->remedy = "These files look generated, and PHP never unloads a class or a function. Generate fewer "
                    "different ones, or restart the process now and then.";
    owner_find_calls(census->attribution, entry, CALL_OF_INCLUDE " " CALL_OF_INCLUDE_ONCE, COMPUTED_CALL);
}

static void describe_group(struct code_census *census, const struct code_file *file,
                           struct owner_entry *entry)
{
    struct names *names = census->attribution->names;
    if (file->eval) {
        describe_eval(names, file, entry);
    } else if (file->tally.repeat.times >= MANY_TIMES) {
        describe_repeat(census, file, entry);
    } else if (file->tally.files > 1) {
        describe_folder(census, file, entry);
    } else {
        entry->where = file->path;
        entry->what = names_format(names, "%s compiled from %s", name_contents(names, &file->tally, entry),
                                   file->path ? base_name(file->path) : "files that have ended");
    }
}

static void give_declaration(struct code_census *census, const struct declaration *declaration)
{
    struct code_file *files = census->files.items, *file = &files[declaration->file];
    const struct owner_entry *entry = &census->attribution->report->owners.items[file->owner];
    uint64_t before = entry->bytes;
    census->attribution->owner = file->owner;
    give(census->attribution, declaration->key);
    if (declaration->may_be_freed)
        give_arena_record(&census->parts, declaration->record);
    else if (declaration->kind == DECLARED_CLASS)
        give_class(&census->parts, declaration->record);
    else
        give_function(&census->parts, declaration->record);
    file->bytes += entry->bytes - before;
    if (file->bytes > files[files[file->first].largest].bytes)
        files[file->first].largest = declaration->file;
}

void attribute_code(struct attribution *attribution)
{
    struct code_census census = {attribution, .php = attribution->php};
    code_parts_init(&census.parts, attribution);
    census_list(&census);
    group_files(&census);
    for (size_t i = 0; !census.php->failed && i < census.declarations.count; i++)
        give_declaration(&census, &census.declarations.items[i]);
    code_parts_finish(&census.parts);
    for (size_t i = 0; !census.php->failed && i < census.files.count; i++) {
        const struct code_file *file = &census.files.items[i];
        if (file->first == i)
            describe_group(&census, file, &attribution->report->owners.items[file->owner]);
    }
    VECTOR_FREE(&census.declarations);
    VECTOR_FREE(&census.files);
    index_map_deinit(&census.file_by_path);
    index_map_deinit(&census.listed);
    index_map_deinit(&census.times);
}
