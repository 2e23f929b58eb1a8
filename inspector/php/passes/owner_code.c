/* Makes one owner of each file, of each eval(), and of each folder of generated files. A file's key does not
 * depend on how often it was compiled. */
#include "inspector/php/passes/owner_code.h"

#include <inttypes.h>

enum { MANY_TIMES = 8, MANY_FILES = 50 };

/* ---- Groups ---- */

static void join_group(struct code_file *file, struct code_file *first)
{
    file->first = first->first;
    first->tally.files++;
    first->tally.generated_files += file->tally.generated_files;
    for (size_t kind = 0; kind < COUNTED_KINDS; kind++)
        first->tally.counts[kind] += file->tally.counts[kind];
}

/* A file that was compiled many times stays alone, since it is the thing to name. */
static const char *group_of(const struct code_file *file, const struct index_map *folder_sizes)
{
    if (file->eval || !file->folder || file->tally.repeat.times >= MANY_TIMES)
        return file->eval;
    return file->tally.generated_files || index_map_get(folder_sizes, (uintptr_t)file->folder) >= MANY_FILES
               ? file->folder
               : NULL;
}

static void group_files(struct code_census *census)
{
    struct index_map folder_sizes = {0}, groups = {0};
    for (size_t i = 0; i < census->files.count; i++) {
        uintptr_t folder = (uintptr_t)census->files.items[i].folder;
        uint32_t size = index_map_get(&folder_sizes, folder);
        census->php->failed |= !index_map_put(&folder_sizes, folder, size == INDEX_NONE ? 1 : size + 1);
    }
    for (uint32_t i = 0; i < census->files.count; i++) {
        struct code_file *file = &census->files.items[i];
        const char *group = group_of(file, &folder_sizes);
        uint32_t first = group ? index_map_get(&groups, (uintptr_t)group) : INDEX_NONE;
        if (first != INDEX_NONE)
            join_group(file, &census->files.items[first]);
        else if (group)
            census->php->failed |= !index_map_put(&groups, (uintptr_t)group, i);
        const char *name = group ? group : file->path;
        owner_begin(census->attribution,
                    names_format(census->attribution->names, "code of %s", name ? name : "unknown files"));
        file->owner = census->attribution->owner;
    }
    index_map_deinit(&folder_sizes);
    index_map_deinit(&groups);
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
    struct names *names = census->attribution->names;
    struct repeat repeat = file->tally.repeat;
    entry->count = repeat.times;
    entry->remedy =
        "PHP compiles a file anew each time it is included, and does not free all of that. Include it "
        "once and keep what it returns, or turn on opcache (opcache.enable_cli=1 for the CLI).";
    if (file->path) {
        entry->where = names_format(names, "%s:%" PRIu32, file->path, repeat.line);
        entry->what =
            names_format(names, "%s compiled from %s:%" PRIu32, NOUN(repeat.times, nouns[repeat.kind]),
                         base_name(file->path), repeat.line);
        owner_find_calls(census->attribution, entry, base_name(file->path));
    } else {
        entry->what =
            names_format(names, "%s compiled from line %" PRIu32 " of a file or an eval() that has ended",
                         NOUN(repeat.times, nouns[repeat.kind]), repeat.line);
    }
    if (!entry->sites.count) {
        owner_find_calls(census->attribution, entry,
                         file->path ? CALL_OF_COMPUTED_INCLUDE : CALL_OF_COMPILER);
        entry->sites.guessed = entry->sites.count > 1;
    }
}

static void describe_group(struct code_census *census, const struct code_file *file,
                           struct owner_entry *entry)
{
    struct names *names = census->attribution->names;
    const char *contents = name_contents(names, &file->tally, entry);
    if (file->eval) {
        entry->where = file->eval;
        entry->what = names_format(names, "%s compiled by the eval() at %s", contents, base_name(file->eval));
        entry->remedy = "PHP keeps what an eval() declares until the script ends. Evaluate each piece of "
                        "code once, and reuse it.";
        entry->sites = (struct write_sites){{file->eval}, 1, false};
    } else if (file->tally.files > 1) {
        entry->where = file->folder;
        entry->what = names_format(names, "%s compiled from %s in %s", contents,
                                   NOUN(file->tally.files, "file"), file->folder);
        if (file->tally.generated_files >= MANY_FILES)
            entry->remedy =
                "These files look generated, and PHP never unloads a class or a function. Generate fewer "
                "different ones, or restart the process now and then.";
    } else if (file->tally.repeat.times >= MANY_TIMES) {
        describe_repeat(census, file, entry);
    } else {
        entry->where = file->path;
        entry->what = names_format(names, "%s compiled from %s", contents,
                                   file->path ? base_name(file->path) : "files that have ended");
    }
}

static void give_declaration(struct code_census *census, const struct declaration *declaration)
{
    census->attribution->owner = census->files.items[declaration->file].owner;
    give(census->attribution, declaration->key);
    if (declaration->may_be_freed)
        give_arena_record(&census->parts, declaration->record);
    else if (declaration->kind == DECLARED_CLASS)
        give_class(&census->parts, declaration->record);
    else
        give_function(&census->parts, declaration->record);
}

void attribute_code(struct attribution *attribution)
{
    struct code_census census = {attribution, .php = attribution->php};
    code_parts_init(&census.parts, attribution);
    census_list(&census);
    group_files(&census);
    for (size_t i = 0; i < census.declarations.count; i++)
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
    index_map_deinit(&census.times);
}
