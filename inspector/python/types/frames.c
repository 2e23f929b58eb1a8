/* The interpreter's frames. One belongs to a thread, to a generator, or to a frame object that outlived it.
 */
#include "inspector/python/types/walk.h"

struct stack_reference py_stack_reference(const struct python *py, address_t word)
{
    uint64_t tag = py->cpython.minor >= 14 ? word.raw & Py_INT_TAG : 0;
    return (struct stack_reference){address_of(tag == Py_INT_TAG ? 0 : word.raw - tag), !tag};
}

/* A frame that is running keeps the top of its stack in a register, so only its variables are known. */
struct items py_frame_slots(struct python *py, address_t frame, const struct py_code *code, bool is_running)
{
    address_t first = address_add(frame, py_offset(py, _PyInterpreterFrame__localsplus));
    uint64_t count = is_running ? code->variable_count
                     : py->cpython.minor >= 14
                         ? (py_word(py, frame, _PyInterpreterFrame__stackpointer) - first.raw) / WORD_SIZE
                         : (uint32_t)py_word(py, frame, _PyInterpreterFrame__stacktop);
    return py_items(py, first, count <= (uint64_t)code->variable_count + code->stack_size ? count : 0);
}

static bool is_in_cell(struct python *py, const struct py_code *code, uint32_t index, address_t value)
{
    const struct py_class *class =
        value.raw && py_variable_flags(py, code, index) & (CO_FAST_CELL | CO_FAST_FREE)
            ? py_class_of(py, value)
            : NULL;
    return class && class->contents == CONTENTS_CELL;
}

bool py_name_cell(struct python *py, const struct py_code *code, uint32_t index, address_t value,
                  bool overrides)
{
    if (!is_in_cell(py, code, index, value))
        return false;
    node_id cell = py_node_for(py, value);
    if (overrides || !py_role(py, cell))
        py_set_role(py, cell, ROLE_VARIABLE, py_variable_label(py, code, index, HELD_BY_CELL, value), true);
    return true;
}

static uint8_t owner_of(struct python *py, address_t frame)
{
    return (uint8_t)py_word(py, frame, _PyInterpreterFrame__owner);
}

/* The frame that an object counts the references of; or null. Those of a generator that is executing are
 * roots, as its thread's. */
static address_t owned_frame(struct python *py, const struct py_class *class, address_t object)
{
    address_t frame = py_frame_in(py, class, object);
    if (class->contents == CONTENTS_FRAME)
        return owner_of(py, frame) == FRAME_OWNED_BY_FRAME_OBJECT ? frame : address_of(0);
    int8_t state = (int8_t)py_word(py, object, PyGenObject__gi_frame_state);
    return state != FRAME_EXECUTING && state < FRAME_CLEARED ? frame : address_of(0);
}

void py_name_frame_cells(struct python *py, const struct py_class *class, address_t object)
{
    address_t frame = owned_frame(py, class, object);
    const struct py_code *code = frame.raw ? py_frame_code(py, frame) : NULL;
    struct items slots = code ? py_frame_slots(py, frame, code, false) : (struct items){0};
    for (uint32_t i = 0; i < slots.count && i < code->variable_count; i++)
        py_name_cell(py, code, i, py_stack_reference(py, items_at(slots, i)).target,
                     py_variable_flags(py, code, i) & CO_FAST_CELL);
}

static void walk_stack_reference(const struct walk *walk, address_t word, label_id label)
{
    struct stack_reference reference = py_stack_reference(walk->py, word);
    walk_reference(walk, reference.target,
                   reference.is_counted || walk->lists_all ? label : walk->py->labels[LABEL_BORROWED]);
}

static void walk_frame(const struct walk *walk, address_t frame, enum variable_holder holder)
{
    static const enum offset_id parts[] = {_PyInterpreterFrame__f_func,   _PyInterpreterFrame__f_funcobj,
                                           _PyInterpreterFrame__f_code,   _PyInterpreterFrame__f_executable,
                                           _PyInterpreterFrame__f_locals, _PyInterpreterFrame__frame_obj};
    struct python *py = walk->py;
    const struct py_code *code = frame.raw ? py_frame_code(py, frame) : NULL;
    if (!code)
        return;
    struct items slots = py_frame_slots(py, frame, code, false);
    for (uint32_t i = 0; i < slots.count; i++) {
        address_t value = py_stack_reference(py, items_at(slots, i)).target;
        if (!walk_skips(walk, value))
            walk_stack_reference(walk, items_at(slots, i),
                                 i >= code->variable_count ? py->labels[LABEL_STACK]
                                 : is_in_cell(py, code, i, value)
                                     ? py->labels[LABEL_UNSEEN]
                                     : py_variable_label(py, code, i, holder, value));
    }
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        walk_stack_reference(walk, py_pointer(py, frame, parts[i]), py->labels[LABEL_FRAME_PART]);
}

void py_walk_generator(const struct walk *walk)
{
    walk_frame(walk, owned_frame(walk->py, walk->class, walk->object), HELD_BY_GENERATOR);
}

/* A frame object does not count toward the variables of a suspended generator. But it shows them, and takes
 * them over if the generator is freed first, so they live as long as it does. */
void py_walk_frame_object(const struct walk *walk)
{
    struct python *py = walk->py;
    address_t frame = py_frame_in(py, walk->class, walk->object);
    walk_frame(walk, owned_frame(py, walk->class, walk->object), HELD_BY_FRAME);
    if (owner_of(py, frame) != FRAME_OWNED_BY_GENERATOR)
        return;
    address_t generator = address_back(frame, py_offset(py, PyGenObject__gi_iframe));
    const struct py_code *code = (int8_t)py_word(py, generator, PyGenObject__gi_frame_state) < FRAME_EXECUTING
                                     ? py_frame_code(py, frame)
                                     : NULL;
    struct items slots = code ? py_frame_slots(py, frame, code, false) : (struct items){0};
    for (uint32_t i = 0; i < slots.count && i < code->variable_count; i++)
        walk_reference(walk, py_stack_reference(py, items_at(slots, i)).target, py->labels[LABEL_BORROWED]);
}

struct frame_cursor py_thread_frames(struct python *py, address_t thread_state)
{
    address_t c_frame = py_pointer(py, thread_state, PyThreadState__cframe);
    return (struct frame_cursor){.next = c_frame.raw
                                             ? py_pointer(py, c_frame, _PyCFrame__current_frame)
                                             : py_pointer(py, thread_state, PyThreadState__current_frame)};
}

/* From 3.12 the interpreter adds frames of its own, which have another owner or no function. */
bool py_next_frame(struct python *py, struct frame_cursor *cursor)
{
    enum { STEPS_PER_FRAME = 64 };
    while (cursor->next.raw && py_charge(py, STEPS_PER_FRAME)) {
        address_t frame = cursor->frame = cursor->next;
        cursor->next = py_pointer(py, frame, _PyInterpreterFrame__previous);
        if (owner_of(py, frame) > FRAME_OWNED_BY_GENERATOR)
            continue;
        address_t function = address_of(py_word(py, frame, _PyInterpreterFrame__f_func) |
                                        py_word(py, frame, _PyInterpreterFrame__f_funcobj));
        const struct py_class *class = py_class_of(py, py_stack_reference(py, function).target);
        if (class && class->contents == CONTENTS_FUNCTION && (cursor->code = py_frame_code(py, frame)))
            return true;
    }
    return false;
}

uint32_t py_frame_line(struct python *py, address_t frame, const struct py_code *code)
{
    return py_line_at(py, code,
                      address_of(py_word(py, frame, _PyInterpreterFrame__prev_instr) |
                                 py_word(py, frame, _PyInterpreterFrame__instr_ptr)));
}
