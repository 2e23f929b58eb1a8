/* What the globals of PHP and of each extension lead to, found by scanning. */
#include "inspector/php/passes/attribution.h"
#include "inspector/php/roots/roots.h"

enum { DATA_LIMIT = 1 << 20, MANY_ALLOCATIONS = 100 };
/* How far into a record outside the heap a table is looked for. */
enum { TABLE_SEARCH_BYTES = 64 };

/* What is known to grow in an extension, and the calls that make it grow. */
struct extension_advice {
    const char *name, *fillers, *remedy;
};

static const struct extension_advice known_advice[] = {
    {"mbstring",
     "mb_ereg mb_eregi mb_ereg_match mb_ereg_replace mb_eregi_replace mb_ereg_replace_callback mb_split",
     "mb_ereg() and its relatives keep each pattern that they compile until the request ends. Build fewer "
     "different ones, or use preg_match()."},
    {"FFI", NULL,
     "Each closure that is passed to C stays until the request ends. Make the C callback once, and reuse "
     "it."},
    {"soap", NULL, "It keeps parsed WSDL files in memory. See soap.wsdl_cache and soap.wsdl_cache_limit."},
    {"Phar", NULL,
     "It keeps the list of files of each archive that was opened until the request ends, or until "
     "Phar::unlinkArchive() deletes the archive."},
    {"xdebug", NULL, "Set xdebug.mode=off where you do not need it."},
};

static void give_globals(struct attribution *attribution, struct owner_entry *entry, address_t address,
                         uint64_t size)
{
    uint64_t before = attribution->given;
    attribution->latest_string = address_of(0);
    give_reachable(attribution, address, size);
    entry->count += attribution->given - before;
    if (attribution->given - before >= MANY_ALLOCATIONS)
        entry->what =
            names_format(attribution->names, "%s, with %s%s", entry->key, NOUN(entry->count, "allocation"),
                         such_as(attribution, attribution->latest_string));
}

/* Globals may point to a record of malloc's with a table in it, whose storage is in the heap. */
static void give_outside_tables(struct attribution *attribution, struct owner_entry *entry,
                                const struct extension *extension)
{
    struct php_heap *php = attribution->php;
    for (uint64_t at = 0; at + WORD <= extension->globals_size; at += WORD) {
        address_t record = peek_address(php, extension->globals, at);
        const uint8_t *bytes =
            memory_chunk(&php->memory, record) ? NULL : php_view(php, record, TABLE_SEARCH_BYTES);
        for (uint64_t offset = 0; bytes && offset < TABLE_SEARCH_BYTES; offset += WORD) {
            struct table table = peek_table(php, address_add(record, offset));
            struct slot storage;
            if (table.count && memory_find(&php->memory, table_storage(&table), &storage) &&
                slot_is_open(attribution, &storage)) {
                entry->count += table.count;
                give_globals(attribution, entry, address_add(record, offset), sizeof_zend_array);
            }
        }
    }
}

static struct owner_entry *begin_extension(struct attribution *attribution, const char *name)
{
    return owner_begin(attribution, names_format(attribution->names, "The state of the %s extension", name));
}

static void attribute_module_globals(struct attribution *attribution, const struct extension *extension)
{
    struct owner_entry *entry = begin_extension(attribution, extension->name);
    owner_add_range(attribution, extension->globals, extension->globals_size);
    give_globals(attribution, entry, extension->globals, extension->globals_size);
    give_outside_tables(attribution, entry, extension);
    for (size_t i = 0; i < sizeof known_advice / sizeof *known_advice; i++) {
        if (strcmp(extension->name, known_advice[i].name) != 0)
            continue;
        entry->remedy = known_advice[i].remedy;
        owner_find_calls(attribution, entry, known_advice[i].fillers, COMPUTED_CALL);
    }
}

/* An extension that is a library of its own has static variables beside its zend_module_entry. */
static void attribute_modules(struct attribution *attribution, bool static_variables)
{
    struct php_heap *php = attribution->php;
    struct table modules = peek_table(php, php->process->engine.modules);
    const struct mapping *engine = image_mapping_at(php->image, php->process->engine.data.code);
    for (uint32_t i = 0; i < modules.used; i++) {
        address_t module = table_pointer(php, &modules, i);
        struct extension extension;
        if (!extension_open(php, module, &extension))
            continue;
        if (!static_variables && extension.globals_size)
            attribute_module_globals(attribution, &extension);
        /* The registry may hold a copy of the entry, so the library is found from its name. */
        const struct mapping *text =
            image_mapping_at(php->image, peek_address(php, module, zend_module_entry__name));
        if (!static_variables || !text || !engine || !*text->path || strcmp(text->path, engine->path) == 0)
            continue;
        for (const struct mapping *data = text;
             data && strcmp(data->path, text->path) == 0 && php_charge_steps(php, STEPS_PER_NAME);
             data = image_mapping_at(php->image, address_add(data->start, data->size))) {
            if (data->writable && data->size <= DATA_LIMIT)
                give_globals(attribution, begin_extension(attribution, extension.name), data->start,
                             data->size);
        }
    }
}

static void attribute_globals(struct attribution *attribution)
{
    static const char builtins[] = "PHP's built-in classes and functions, and its tables of names";
    static const struct {
        enum globals_kind kind;
        const char *key;
    } known[] = {
        {GLOBALS_BASIC, "The state of the standard extension"},
        {GLOBALS_FILE, "The state of the stream functions"},
        {GLOBALS_CORE, "The state of the request"},
        {GLOBALS_SAPI, "The state of the request"},
        {GLOBALS_EXECUTOR, builtins},
        {GLOBALS_COMPILER, builtins},
    };
    for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
        address_t address = attribution->php->globals.of[known[i].kind];
        uint64_t size = globals_size(&attribution->php->process->engine, known[i].kind);
        if (!address.raw)
            continue;
        struct owner_entry *entry = owner_begin(attribution, known[i].key);
        owner_add_range(attribution, address, size);
        give_globals(attribution, entry, address, size);
    }
    owner_begin(attribution, builtins);
    attribution->report->builtin_owner = attribution->owner;
}

void attribute_extensions(struct attribution *attribution)
{
    attribute_modules(attribution, false);
    attribute_globals(attribution);
    if (!attribution->php->process->engine.thread_safe)
        attribute_modules(attribution, true);
}
