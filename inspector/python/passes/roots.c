/* The roots that have names in the program: modules, their globals, and the variables of each thread's
 * frames. */
#include "inspector/python/passes/passes.h"

#include <inttypes.h>

static bool is_module(struct python *py, address_t object)
{
    address_t type = py_pointer(py, object, PyObject__ob_type);
    for (unsigned depth = 0; type.raw && depth < UINT8_MAX;
         depth++, type = py_pointer(py, type, PyTypeObject__tp_base)) {
        if (!(py_word(py, type, PyTypeObject__tp_flags) & Py_TPFLAGS_HEAPTYPE)) {
            const char *name =
                image_string(py->image, py_pointer(py, type, PyTypeObject__tp_name), NAME_LIMIT);
            if (name && strcmp(name, "module") == 0)
                return true;
        }
    }
    return false;
}

/* A module moves to the end of sys.modules once it is imported, so it comes before those that import from it,
 * and is the first to name a value. Only __main__ is there from the start. */
void py_roots_list_modules(struct python *py)
{
    address_t modules = address_of(py_word(py, py->interpreter, PyInterpreterState__modules) |
                                   py_word(py, py->interpreter, PyInterpreterState__imports__modules));
    struct entries entries = py_dict_entries(py, modules);
    address_t main = py_dict_get(py, modules, "__main__");
    for (uint64_t i = 0; i < entries.count; i++) {
        address_t module = entry_value(&entries, i);
        const char *name =
            module.raw != main.raw && is_module(py, module) ? py_name(py, entry_key(&entries, i)) : NULL;
        if (name)
            py_add_module(py, module, name);
    }
    if (is_module(py, main))
        py_add_module(py, main, names_intern(py_names(py), "__main__"));
    for (uint32_t i = 0; i < py->modules.count; i++)
        py_set_role(py, py_node_for(py, py->modules.items[i].dict), ROLE_GLOBALS, i, false);
}

static void add_globals_of(struct python *py, struct py_module module, struct text *name)
{
    struct entries entries = py_dict_entries(py, module.dict);
    const char *where = module.file ? names_format(py_names(py), "module in %s", module.file) : NULL;
    for (uint64_t i = 0; i < entries.count; i++) {
        address_t key = entry_key(&entries, i);
        node_id node = py_node_for(py, entry_value(&entries, i));
        if (node == NO_NODE)
            continue;
        struct py_class *class = py_is(py, entry_value(&entries, i), Py_TPFLAGS_TYPE_SUBCLASS)
                                     ? py_class_at(py, entry_value(&entries, i))
                                     : NULL;
        if (class)
            class->is_global = true;
        text_clear(name);
        text_append(name, module.name);
        text_append(name, ".");
        py_append_string(py, key, NAME_LIMIT, name);
        graph_add_root(py->graph, &(struct root){node, HOLD_COUNTED, "global", text_string(name), where,
                                                 .variable = {VARIABLE_GLOBAL, 0, module.dict, key}});
    }
}

void py_roots_add_globals(struct python *py)
{
    struct text name = {0};
    for (size_t i = 0; i < py->modules.count && py->modules.items[i].is_imported; i++) {
        struct py_module module = py->modules.items[i];
        graph_add_root(py->graph, &(struct root){py_node_for(py, module.object), HOLD_UNCOUNTED, "module",
                                                 module.name, .where = NULL});
    }
    for (uint32_t i = 0; i < py->modules.count && py->modules.items[i].is_imported; i++) {
        struct py_module module = py->modules.items[i];
        if (py_role(py, py_node_at(py, module.dict)) == (ROLE_GLOBALS << ROLE_SHIFT | i))
            add_globals_of(py, module, &name);
    }
    text_deinit(&name);
}

/* Some releases keep the parent's id after a fork, where the one thread that is left is the main one. */
const struct thread *py_thread_of(struct python *py, address_t thread_state)
{
    uint64_t id = py_word(py, thread_state, PyThreadState__native_thread_id);
    const struct thread *main = NULL;
    for (size_t i = 0; i < image_thread_count(py->image); i++) {
        const struct thread *thread = image_thread(py->image, i);
        if ((uint64_t)thread->own_id == id)
            return thread;
        main = thread->id == image_pid(py->image) ? thread : main;
    }
    return py_word(py, thread_state, PyThreadState__next) ? NULL : main;
}

/* A thread that is running may have released a value and not yet cleared its variable. */
static void add_variables(struct python *py, const struct frame_cursor *cursor, bool counts_are_settled)
{
    const struct py_code *code = cursor->code;
    struct items slots = py_frame_slots(py, cursor->frame, code, true);
    struct root root = {.kind = "frame",
                        .where = names_format(py_names(py), "%s() at %s:%" PRIu32, code->name, code->file,
                                              py_frame_line(py, cursor->frame, code))};
    for (uint32_t i = 0; i < slots.count; i++) {
        struct stack_reference value = py_stack_reference(py, items_at(slots, i));
        address_t name = py_variable_name(py, code, i);
        root.name = py_name(py, name);
        root.variable = (struct variable){VARIABLE_LOCAL, 0, code->address, name};
        if (py_name_cell(py, code, i, value.target, py_variable_flags(py, code, i) & CO_FAST_CELL)) {
            root.node = py_node_for(py, py_pointer(py, value.target, PyCellObject__ob_ref));
            root.hold = HOLD_UNCOUNTED;
            root.variable.kind = VARIABLE_CAPTURED;
            graph_add_root(py->graph, &root);
        }
        root.node = py_node_for(py, value.target);
        root.hold = value.is_counted && counts_are_settled ? HOLD_COUNTED : HOLD_UNCOUNTED;
        graph_add_root(py->graph, &root);
    }
}

void py_roots_add_frames(struct python *py)
{
    for (address_t state = py_pointer(py, py->interpreter, PyInterpreterState__threads__head);
         state.raw && py_charge(py, UINT8_MAX); state = py_pointer(py, state, PyThreadState__next)) {
        const struct thread *thread = py_thread_of(py, state);
        for (struct frame_cursor cursor = py_thread_frames(py, state); py_next_frame(py, &cursor);)
            add_variables(py, &cursor, thread && !thread_may_be_mutating(py->image, thread));
    }
}

bool py_script_frames(struct heap *heap, size_t thread_index, script_stack *stack, struct error *error)
{
    struct python *py = python_of(heap);
    py_renew_steps(py);
    for (address_t state = py_pointer(py, py->interpreter, PyInterpreterState__threads__head);
         state.raw && !stack->count && py_charge(py, UINT8_MAX);
         state = py_pointer(py, state, PyThreadState__next)) {
        if (py_thread_of(py, state) != image_thread(heap->image, thread_index))
            continue;
        for (struct frame_cursor cursor = py_thread_frames(py, state); py_next_frame(py, &cursor);) {
            if (!VECTOR_PUSH(stack, (struct script_frame){cursor.code->name, cursor.code->file,
                                                          py_frame_line(py, cursor.frame, cursor.code)}))
                return FAIL_MEMORY(error);
        }
    }
    return true;
}
