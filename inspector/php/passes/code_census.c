/* Lists the classes and functions that scripts have declared, and the files that they came from. */
#include "inspector/php/core/functions.h"
#include "inspector/php/passes/owner_code.h"

#include <ctype.h>

enum { GENERATED_DIGITS = 3 };

/* ---- Files ---- */

/* PHP names such code "src/Rule.php(12) : eval()'d code". */
static const char *place_of_eval(struct names *names, const char *path)
{
    const char *end = strstr(path, ") : "), *line = end;
    while (line && line > path && isdigit((unsigned char)line[-1]))
        line--;
    return line && line != end && line > path && line[-1] == '('
               ? names_format(names, "%.*s:%.*s", (int)(line - 1 - path), path, (int)(end - line), line)
               : NULL;
}

const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Whether the name has a hash or a serial number in it, or is that of a temporary file. */
static bool looks_generated(const char *path)
{
    size_t digits = 0;
    for (const char *at = base_name(path); *at; at++)
        digits += isdigit((unsigned char)*at) != 0;
    return digits >= GENERATED_DIGITS || !strchr(base_name(path), '.');
}

/* A cache spreads its files over folders such as "a/" and "3f/", and a job may have a folder such as
 * "job17/". */
static bool may_be_generated(const char *name, size_t length)
{
    return length && (strspn(name, "0123456789abcdef") >= length || strcspn(name, "0123456789") < length);
}

static const char *pattern_of(struct names *names, const char *path)
{
    char pattern[PATH_LIMIT];
    size_t used = 0;
    for (const char *slash; (slash = strchr(path, '/')); path = slash + 1) {
        size_t length = (size_t)(slash - path);
        bool varies = may_be_generated(path, length);
        size_t kept = varies ? 1 : length;
        if (used + kept >= sizeof pattern)
            break;
        memcpy(pattern + used, varies ? "*" : path, kept);
        used += kept;
        pattern[used++] = '/';
    }
    return names_intern_bytes(names, pattern, used);
}

static uint32_t file_for(struct code_census *census, struct string path)
{
    struct names *names = census->attribution->names;
    path.length = path.length < PATH_LIMIT ? path.length : PATH_LIMIT;
    uint64_t hash = hash_bytes(path.bytes, path.length);
    uint32_t index = index_map_get(&census->file_by_path, hash);
    if (index != INDEX_NONE)
        return index;
    index = (uint32_t)census->files.count;
    struct code_file file = {.first = index, .largest = index, .tally.files = 1};
    if (path.length) {
        file.path = names_intern_bytes(names, path.bytes, path.length);
        file.eval = place_of_eval(names, file.path);
        file.is_lambda = file.eval && strstr(file.path, ") : runtime-created function");
        file.pattern = pattern_of(names, file.path);
        file.shared_length = (size_t)(base_name(file.path) - file.path);
        file.tally.generated_files = looks_generated(file.path);
    }
    census->php->failed |=
        !VECTOR_PUSH(&census->files, file) || !index_map_put(&census->file_by_path, hash, index);
    return census->php->failed ? INDEX_NONE : index;
}

/* ---- Declarations ---- */

static void count_declaration(struct code_census *census, struct declaration declaration, struct string name,
                              uint32_t line)
{
    struct code_tally *tally = &census->files.items[declaration.file].tally;
    /* The name of an anonymous class has a serial number after a NUL. */
    size_t length = strnlen(name.bytes, name.length < NAME_LIMIT ? name.length : NAME_LIMIT);
    uint64_t key = hash_next(hash_next(declaration.file, line), hash_bytes(name.bytes, length));
    uint32_t times = index_map_get(&census->times, key);
    times = times == INDEX_NONE ? 1 : times + 1;
    census->php->failed |= !index_map_put(&census->times, key, times);
    /* With opcache, one compilation may leave several copies of a record. */
    tally->counts[declaration.kind] +=
        !declaration.may_be_freed || times == 1 || census->files.items[declaration.file].eval;
    if (times > tally->repeat.times)
        tally->repeat = (struct repeat){times, line, declaration.kind};
}

static void add_declaration(struct code_census *census, struct declaration declaration)
{
    struct php_heap *php = census->php;
    const struct php_layout *layout = php->layout;
    address_t record = declaration.record;
    bool is_class = declaration.kind == DECLARED_CLASS;
    /* Built-in code, and what opcache shares, is outside the heap. */
    if (!memory_chunk(&php->memory, record) || !php_charge_steps(php, STEPS_PER_NAME))
        return;
    uint64_t path_field =
        is_class ? layout->zend_class_entry__info__user__filename : layout->zend_op_array__filename;
    declaration.file = file_for(census, peek_string(php, peek_address(php, record, path_field)));
    if (declaration.file == INDEX_NONE)
        return;
    address_t name_string =
        peek_address(php, record, is_class ? zend_class_entry__name : zend_op_array__function_name);
    struct string name = peek_string(php, name_string);
    /* Before 8.1, closures are in the table of functions. */
    if (declaration.kind == DECLARED_FUNCTION && name_is_of_closure(name))
        declaration.kind = DECLARED_CLOSURE;
    php->failed |= !VECTOR_PUSH(&census->declarations, declaration);
    if (declaration.kind < COUNTED_KINDS)
        count_declaration(census, declaration, name,
                          peek_u32(php, record,
                                   is_class ? layout->zend_class_entry__info__user__line_start
                                            : layout->zend_op_array__line_start));
}

static void add_table(struct code_census *census, uint64_t field, enum declaration_kind kind)
{
    struct php_heap *php = census->php;
    struct table table = peek_table(php, peek_address(php, php->globals.executor, field));
    for (uint32_t i = 0; i < table.used; i++) {
        address_t record = table_pointer(php, &table, i);
        if (!memory_chunk(&php->memory, record) || peek_u8(php, record, 0) == ZEND_INTERNAL_FUNCTION)
            continue;
        php->failed |= !index_map_put(&census->listed, record.raw, 0);
        add_declaration(census, (struct declaration){record, table_at(&table, i).key, .kind = kind});
    }
}

static void add_unlisted(struct code_census *census)
{
    unlisted_records records = {0};
    arena_find_unlisted(&census->parts, &census->listed, &records);
    for (size_t i = 0; i < records.count; i++) {
        const struct unlisted_record *record = &records.items[i];
        struct declaration declaration = {record->address, .file = file_for(census, record->path),
                                          .kind = record->kind, .may_be_freed = true};
        if (declaration.file == INDEX_NONE)
            break;
        census->php->failed |= !VECTOR_PUSH(&census->declarations, declaration);
        count_declaration(census, declaration, (struct string){"", 0}, record->line);
    }
    VECTOR_FREE(&records);
}

void census_list(struct code_census *census)
{
    struct php_heap *php = census->php;
    add_table(census, php->layout->zend_executor_globals__class_table, DECLARED_CLASS);
    add_table(census, php->layout->zend_executor_globals__function_table, DECLARED_FUNCTION);
    for (size_t i = 0; i < php->functions_read; i++) {
        if (php->functions.items[i]->is_user)
            add_declaration(census,
                            (struct declaration){php->functions.items[i]->record, .kind = RUNNING_CODE});
    }
    add_unlisted(census);
}
