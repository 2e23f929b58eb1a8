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

static const char *folder_of(struct names *names, const char *path)
{
    size_t length = (size_t)(base_name(path) - path);
    while (length > 1 && looks_generated(path)) {
        size_t start = length - 1;
        while (start && isxdigit((unsigned char)path[start - 1]))
            start--;
        if (start <= 1 || start == length - 1 || path[start - 1] != '/')
            break;
        length = start;
    }
    return names_intern_bytes(names, path, length);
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
    struct code_file file = {.first = index, .tally.files = 1};
    if (path.length) {
        file.path = names_intern_bytes(names, path.bytes, path.length);
        file.eval = place_of_eval(names, file.path);
        file.folder = file.eval ? NULL : folder_of(names, file.path);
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
    tally->counts[declaration.kind]++;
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
    if (!declaration.may_be_freed)
        declaration.file = file_for(census, peek_string(php, peek_address(php, record, path_field)));
    if (declaration.file == INDEX_NONE)
        return;
    address_t name_string =
        peek_address(php, record, is_class ? zend_class_entry__name : zend_op_array__function_name);
    struct string name = peek_string(php, declaration.may_be_freed ? address_of(0) : name_string);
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
        if (memory_chunk(&php->memory, record) && peek_u8(php, record, 0) != ZEND_INTERNAL_FUNCTION)
            add_declaration(census, (struct declaration){record, table_at(&table, i).key, .kind = kind});
    }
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
    closure_list closures = {0};
    arena_list_closures(&census->parts, &closures);
    for (size_t i = 0; i < closures.count; i++)
        add_declaration(census, (struct declaration){closures.items[i].record,
                                                     .file = file_for(census, closures.items[i].path),
                                                     .kind = DECLARED_CLOSURE, .may_be_freed = true});
    VECTOR_FREE(&closures);
}
