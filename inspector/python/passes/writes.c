/* Finds the lines that write to an attribute or a variable, in the compiled code on the heap.
 *
 * A write is an assignment, or a change to the container that the name holds: `self.rows.append(x)`, or
 * `cache[key] = x`. Such an expression starts at the same line and column as the load of the name. */
#include "inspector/python/passes/passes.h"

#include <inttypes.h>

/* How surely a site writes to the variable that was asked for, likeliest first. */
enum site_rank {
    SITE_FILLS,    /* in the variable's own code, and adds to its container */
    SITE_ASSIGNS,  /* in its own code */
    SITE_NEARBY,   /* to an attribute of that name on some object, in the class's file */
    SITE_GUESSED,  /* likewise, in another file */
    SITE_CONSTANT, /* in its own code, but it stores a constant such as None, which holds nothing */
    SITE_RANK_COUNT,
};

struct write_search {
    struct python *py;
    struct variable variable;
    const char *file;  /* of the class, the module or the function; or null */
    const char *scope; /* for a captured variable: the qualified name of the outermost function around it */
    struct write_sites ranked[SITE_RANK_COUNT];
};

/* What is known of the name in one code object. */
struct code_search {
    const struct py_code *code;
    struct items names;
    uint32_t name_index, variable_index; /* or INDEX_NONE */
    bool is_own_method;
};

static bool fills_container(struct python *py, address_t method)
{
    static const char *const names[] = {"append", "appendleft", "add",        "extend", "extendleft",
                                        "insert", "update",     "setdefault", "put",    "put_nowait"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (py_string_is(py, method, names[i]))
            return true;
    }
    return false;
}

static void add_site(struct write_sites *sites, const char *place)
{
    for (size_t i = 0; i < sites->count; i++) {
        if (sites->places[i] == place)
            return;
    }
    if (sites->count < WRITE_SITE_LIMIT)
        sites->places[sites->count++] = place;
}

static void note_site(struct write_search *search, enum site_rank rank, const struct py_code *code,
                      uint32_t line)
{
    if (rank < SITE_RANK_COUNT)
        add_site(&search->ranked[rank], names_format(py_names(search->py), "%s:%" PRIu32, code->file, line));
}

/* Whether the code is a method of the class or of a base, or is nested in one. */
static bool is_method_of(struct python *py, const char *qualified_name, address_t type)
{
    struct items bases = py_tuple_items(py, py_pointer(py, type, PyTypeObject__tp_mro));
    for (uint64_t i = 0; i < bases.count; i++) {
        address_t base = items_at(bases, i);
        const char *name = py_word(py, base, PyTypeObject__tp_flags) & Py_TPFLAGS_HEAPTYPE
                               ? py_name(py, py_pointer(py, base, PyHeapTypeObject__ht_qualname))
                               : NULL;
        if (name && strncmp(qualified_name, name, strlen(name)) == 0 && qualified_name[strlen(name)] == '.')
            return true;
    }
    return false;
}

static bool loads_self(const struct write_search *search, const struct code_search *in,
                       struct instruction load)
{
    if (load.operation != OP_LOAD_FAST && load.operation != OP_LOAD_DEREF)
        return false;
    address_t name = load.index < in->code->variable_count
                         ? py_variable_name(search->py, in->code, load.index)
                         : address_of(0);
    return py_string_is(search->py, name, "self") || py_string_is(search->py, name, "cls");
}

/* The rank of an instruction that loads or stores the name; SITE_RANK_COUNT for any other. */
static enum site_rank rank_of_use(const struct write_search *search, const struct code_search *in,
                                  struct instruction use, struct instruction before)
{
    enum operation operation = use.operation;
    enum variable_kind kind = (enum variable_kind)search->variable.kind;
    bool is_in_file = in->code->file == search->file;
    if (operation == OP_LOAD_FAST || operation == OP_STORE_FAST || operation == OP_LOAD_DEREF ||
        operation == OP_STORE_DEREF)
        return use.index == in->variable_index ? SITE_ASSIGNS : SITE_RANK_COUNT;
    if (use.index != in->name_index || operation == OP_OTHER || operation == OP_LOAD_CONST ||
        operation == OP_STORE_SUBSCR)
        return SITE_RANK_COUNT;
    if (operation != OP_LOAD_ATTR && operation != OP_STORE_ATTR) {
        bool is_global = operation == OP_LOAD_GLOBAL || operation == OP_STORE_GLOBAL ||
                         strcmp(in->code->name, "<module>") == 0;
        return kind != VARIABLE_GLOBAL || !is_global ? SITE_RANK_COUNT
               : is_in_file                          ? SITE_ASSIGNS
                                                     : SITE_GUESSED;
    }
    if (loads_self(search, in, before))
        return in->is_own_method ? SITE_ASSIGNS : SITE_RANK_COUNT;
    return is_in_file && kind == VARIABLE_ATTRIBUTE ? SITE_NEARBY
           : in->code->is_library                   ? SITE_RANK_COUNT
                                                    : SITE_GUESSED;
}

static void scan_code(struct write_search *search, const struct code_search *in)
{
    struct decoder decoder = py_decoder(search->py, in->code->address);
    struct instruction now, before = {0}, earlier = {0}, load = {0};
    enum site_rank load_rank = SITE_RANK_COUNT;
    py_charge(search->py, decoder.unit_count + decoder.positions.size);
    for (; decoder_next(&decoder, &now); earlier = before, before = now) {
        enum operation operation = now.operation;
        bool continues_load = load_rank < SITE_RANK_COUNT && now.line == load.line &&
                              (load.column == NO_COLUMN || now.column == load.column);
        if (continues_load &&
            (operation == OP_STORE_SUBSCR ||
             (operation == OP_LOAD_ATTR && fills_container(search->py, items_at(in->names, now.index)))))
            note_site(search, load_rank == SITE_ASSIGNS ? SITE_FILLS : load_rank, in->code, now.line);
        enum site_rank rank = rank_of_use(search, in, now, before);
        if (rank == SITE_RANK_COUNT)
            continue;
        if (operation == OP_STORE_ATTR || operation == OP_STORE_GLOBAL || operation == OP_STORE_NAME ||
            operation == OP_STORE_FAST || operation == OP_STORE_DEREF) {
            bool is_constant = (operation == OP_STORE_ATTR ? earlier : before).operation == OP_LOAD_CONST;
            note_site(search,
                      !is_constant           ? rank
                      : rank == SITE_ASSIGNS ? SITE_CONSTANT
                                             : SITE_RANK_COUNT,
                      in->code, now.line);
        } else {
            load = now;
            load_rank = rank;
        }
    }
}

/* Names in code are interned, so equal ones have one address. */
static uint32_t index_of(struct items names, address_t name)
{
    for (uint32_t i = 0; i < names.count; i++) {
        if (items_at(names, i).raw == name.raw)
            return i;
    }
    return INDEX_NONE;
}

static bool is_parameter(struct python *py, address_t code, uint32_t index)
{
    return index < (uint64_t)cpython_u32(&py->cpython, code, PyCodeObject__co_argcount) +
                       cpython_u32(&py->cpython, code, PyCodeObject__co_kwonlyargcount);
}

static void search_code(struct write_search *search, address_t address)
{
    struct python *py = search->py;
    enum variable_kind kind = (enum variable_kind)search->variable.kind;
    bool is_variable = kind == VARIABLE_LOCAL || kind == VARIABLE_CAPTURED;
    struct code_search in = {
        .names = py_tuple_items(py, py_pointer(py, address, PyCodeObject__co_names)), INDEX_NONE, INDEX_NONE};
    if (is_variable)
        in.variable_index =
            index_of(py_tuple_items(py, py_pointer(py, address, PyCodeObject__co_localsplusnames)),
                     search->variable.name);
    else
        in.name_index = index_of(in.names, search->variable.name);
    if ((in.name_index == INDEX_NONE && in.variable_index == INDEX_NONE) ||
        !(in.code = py_code_at(py, address)))
        return;
    const char *qualified_name = py_name(py, py_pointer(py, address, PyCodeObject__co_qualname));
    if (kind == VARIABLE_CAPTURED) {
        size_t length = strlen(search->scope);
        if (in.code->file != search->file ||
            !(py_variable_flags(py, in.code, in.variable_index) & (CO_FAST_CELL | CO_FAST_FREE)) ||
            strncmp(qualified_name, search->scope, length) != 0 ||
            (qualified_name[length] && qualified_name[length] != '.'))
            return;
    }
    in.is_own_method = kind == VARIABLE_ATTRIBUTE && is_method_of(py, qualified_name, search->variable.owner);
    if (is_variable && is_parameter(py, address, in.variable_index))
        note_site(search, SITE_ASSIGNS, in.code, in.code->first_line);
    scan_code(search, &in);
}

/* False if the variable's owner is not known. */
static bool locate_owner(struct write_search *search)
{
    struct python *py = search->py;
    address_t owner = search->variable.owner;
    if (search->variable.kind == VARIABLE_GLOBAL) {
        search->file = py_name(py, py_dict_get(py, owner, "__file__"));
        return true;
    }
    if (search->variable.kind == VARIABLE_ATTRIBUTE) {
        const struct py_class *class = py_class_at(py, owner);
        search->file = class ? class->file : NULL;
        return class;
    }
    const struct py_code *code = py_code_at(py, owner);
    if (!code)
        return false;
    const char *name = py_name(py, py_pointer(py, owner, PyCodeObject__co_qualname)),
               *nested = strstr(name, ".<locals>");
    search->file = code->file;
    search->scope = nested ? names_intern_bytes(py_names(py), name, (size_t)(nested - name)) : name;
    return true;
}

bool py_written_at(const struct heap *heap, const struct write_query *query, struct write_sites *sites)
{
    struct python *py = python_of(heap);
    struct write_search search = {py, .variable = query->variable};
    py_renew_steps(py);
    if (!locate_owner(&search))
        return true;
    if (search.variable.kind == VARIABLE_LOCAL)
        search_code(&search, search.variable.owner);
    for (size_t i = 0; search.variable.kind != VARIABLE_LOCAL && i < py->code_objects.count; i++)
        search_code(&search, py->code_objects.items[i]);
    bool has_own = search.ranked[SITE_FILLS].count || search.ranked[SITE_ASSIGNS].count;
    /* A container that its own code only creates is filled elsewhere, so guesses count until one fills it. */
    for (enum site_rank rank = 0; rank < SITE_RANK_COUNT; rank++) {
        bool is_needed =
            rank == SITE_CONSTANT ? !sites->count : rank != SITE_GUESSED || !search.ranked[SITE_FILLS].count;
        for (size_t i = 0; is_needed && i < search.ranked[rank].count; i++)
            add_site(sites, search.ranked[rank].places[i]);
    }
    sites->guessed = search.ranked[SITE_GUESSED].count && !has_own && !search.ranked[SITE_NEARBY].count;
    return !py->failed;
}
