#include "inspector/python/core/code.h"

enum { VARIABLE_LIMIT = 1 << 20, STEPS_PER_CODE = 64 };

const char *without_enclosing_functions(const char *qualified_name)
{
    static const char marker[] = ".<locals>.";
    for (const char *found; (found = strstr(qualified_name, marker));)
        qualified_name = found + sizeof marker - 1;
    return qualified_name;
}

bool is_library_file(const char *file)
{
    return strstr(file, "/lib/python3") || strstr(file, "/lib64/python3") ||
           strstr(file, "/site-packages/") || strstr(file, "/dist-packages/") ||
           strncmp(file, "<frozen ", strlen("<frozen ")) == 0;
}

struct py_code *py_code_at(struct python *py, address_t address)
{
    uint32_t index = index_map_get(&py->code_index, address.raw);
    if (index != INDEX_NONE)
        return py->codes.items[index];
    const struct cpython *cpython = &py->cpython;
    const char *type = image_string(
        py->image, py_pointer(py, py_pointer(py, address, PyObject__ob_type), PyTypeObject__tp_name),
        sizeof "code");
    if (!type || strcmp(type, "code") != 0 || !py_charge(py, STEPS_PER_CODE))
        return NULL;
    struct py_code found = {.address = address,
                            .name = py_name(py, py_pointer(py, address, PyCodeObject__co_qualname)),
                            .file = py_name(py, py_pointer(py, address, PyCodeObject__co_filename)),
                            .first_line = cpython_u32(cpython, address, PyCodeObject__co_firstlineno),
                            .variable_count = cpython_u32(cpython, address, PyCodeObject__co_nlocalsplus),
                            .stack_size = cpython_u32(cpython, address, PyCodeObject__co_stacksize)};
    if (!found.name || !found.file || found.variable_count > VARIABLE_LIMIT ||
        found.stack_size > VARIABLE_LIMIT)
        return NULL;
    found.name = without_enclosing_functions(found.name);
    found.is_library = is_library_file(found.file);
    struct py_code *code = malloc(sizeof *code);
    if (!code || !VECTOR_PUSH(&py->codes, code)) {
        free(code);
        py->failed = true;
        return NULL;
    }
    *code = found;
    py->failed |= !index_map_put(&py->code_index, address.raw, (uint32_t)py->codes.count - 1);
    return code;
}

address_t py_variable_name(struct python *py, const struct py_code *code, uint32_t index)
{
    address_t names = py_pointer(py, code->address, PyCodeObject__co_localsplusnames);
    return py_pointer(py, address_add(names, (uint64_t)index * WORD_SIZE), PyTupleObject__ob_item);
}

uint8_t py_variable_flags(struct python *py, const struct py_code *code, uint32_t index)
{
    struct items kinds = py_bytes(py, py_pointer(py, code->address, PyCodeObject__co_localspluskinds));
    return index < kinds.count ? kinds.bytes[index] : 0;
}

struct decoder py_decoder(struct python *py, address_t code)
{
    uint64_t count = py_word(py, code, PyVarObject__ob_size);
    struct items table = py_bytes(py, py_pointer(py, code, PyCodeObject__co_linetable));
    const uint8_t *units =
        count < py->steps_left && table.count < py->steps_left
            ? py_view(py, address_add(code, py_offset(py, PyCodeObject__co_code_adaptive)), count * 2)
            : NULL;
    if (!units)
        return (struct decoder){0};
    return (struct decoder){
        .minor = py->cpython.minor,
        .units = units,
        .unit_count = count,
        .positions = {table.bytes, table.count,
                      .next_line = cpython_u32(&py->cpython, code, PyCodeObject__co_firstlineno)}};
}

uint32_t py_line_at(struct python *py, const struct py_code *code, address_t instruction)
{
    struct decoder decoder = py_decoder(py, code->address);
    uint64_t unit = (instruction.raw - code->address.raw - py_offset(py, PyCodeObject__co_code_adaptive)) / 2;
    if (unit >= decoder.unit_count)
        return code->first_line;
    position_seek(&decoder.positions, unit);
    py_charge(py, decoder.positions.at / WORD_SIZE);
    return decoder.positions.line;
}

/* The index has each module under its address, and under that of its interned name in our own memory. */
static uint64_t name_key(const char *name)
{
    return ~(uint64_t)(uintptr_t)name;
}

uint32_t py_add_module(struct python *py, address_t object, const char *name)
{
    uint32_t index = index_map_get(&py->module_index, object.raw);
    address_t dict = py_pointer(py, object, PyModuleObject__md_dict);
    if (index != INDEX_NONE || !py_is(py, dict, Py_TPFLAGS_DICT_SUBCLASS))
        return index;
    const char *own_name = py_name(py, py_dict_get(py, dict, "__name__"));
    struct py_module module = {object, dict,
                               name       ? name
                               : own_name ? own_name
                                          : "module",
                               py_name(py, py_dict_get(py, dict, "__file__")), name};
    index = (uint32_t)py->modules.count;
    if (!VECTOR_PUSH(&py->modules, module) || !index_map_put(&py->module_index, object.raw, index) ||
        (name && !index_map_put(&py->module_index, name_key(name), index))) {
        py->failed = true;
        return INDEX_NONE;
    }
    return index;
}

const struct py_module *py_module_named(const struct python *py, const char *name)
{
    uint32_t index = index_map_get(&py->module_index, name_key(name));
    return index == INDEX_NONE ? NULL : &py->modules.items[index];
}
