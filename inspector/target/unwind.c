/* Native stacks. Registers and memory come from the image, so nothing is unwound during the pause. */
#include "inspector/target/functions.h"
#include "inspector/target/modules.h"
#include "inspector/target/procfs.h"

#include <dwarf.h>
#include <inttypes.h>
#include <libunwind-ptrace.h>
#include <unistd.h>

/* For one thread, and for all: the threads in a file may all claim one deep stack. */
enum { FRAME_LIMIT = 1 << 14, TOTAL_FRAME_LIMIT = 1 << 18 };

static const enum machine_register callee_saved[CALLEE_SAVED_COUNT] = {
    REGISTER_RBX, REGISTER_RBP, REGISTER_R12, REGISTER_R13, REGISTER_R14, REGISTER_R15,
};

/* libunwind exports this for its ptrace and core-file libraries, but declares it in no header. */
int UNW_OBJ(dwarf_search_unwind_table)(unw_addr_space_t space, unw_word_t pc, unw_dyn_info_t *table,
                                       unw_proc_info_t *procedure, int need_unwind_info, void *argument);

/* libunwind-ptrace hands its own argument to our accessors, so theirs has to live here. */
static _Thread_local struct {
    struct image *image;
    const struct thread *thread;
} current;

static int access_memory(unw_addr_space_t space, unw_word_t address, unw_word_t *value, int write,
                         void *argument)
{
    (void)space, (void)argument;
    return !write && image_read_u64(current.image, address_of(address), value) ? 0 : -UNW_EINVAL;
}

static int access_register(unw_addr_space_t space, unw_regnum_t number, unw_word_t *value, int write,
                           void *argument)
{
    (void)space, (void)argument;
    if (write || number < 0 || number > REGISTER_RIP)
        return -UNW_EBADREG;
    *value = current.thread->registers[number];
    return 0;
}

static int no_dynamic_info(unw_addr_space_t space, unw_word_t *list, void *argument)
{
    (void)space, (void)argument;
    *list = 0;
    return -UNW_ENOINFO;
}

static void keep_unwind_info(unw_addr_space_t space, unw_proc_info_t *procedure, void *argument)
{
    (void)space, (void)procedure, (void)argument;
}

static int search_loaded_table(unw_addr_space_t space, const struct module *module, unw_word_t pc,
                               unw_proc_info_t *procedure, int need_unwind_info, void *argument)
{
    struct {
        uint8_t version, frame_encoding, count_encoding, table_encoding;
        int32_t frame;
        uint32_t count;
    } header;
    if (!module->eh_frame_hdr.raw ||
        !image_read(current.image, module->eh_frame_hdr, &header, sizeof header) || header.version != 1 ||
        header.frame_encoding != (DW_EH_PE_pcrel | DW_EH_PE_sdata4) ||
        header.count_encoding != DW_EH_PE_udata4 ||
        header.table_encoding != (DW_EH_PE_datarel | DW_EH_PE_sdata4))
        return -UNW_ENOINFO;
    unw_dyn_info_t table = {
        .start_ip = module->first->start.raw,
        .end_ip = module->end.raw,
        .format = UNW_INFO_FORMAT_REMOTE_TABLE,
        .u.rti = {.segbase = module->eh_frame_hdr.raw,
                  .table_data = module->eh_frame_hdr.raw + sizeof header,
                  .table_len = header.count}, /* in words, and an entry is one */
    };
    return UNW_OBJ(dwarf_search_unwind_table)(space, pc, &table, procedure, need_unwind_info, argument);
}

/* libunwind-ptrace opens a module by its path, which leads to another file, or to none, after an
 * upgrade or from outside a container. */
static bool is_at_its_path(const struct module *module)
{
    int file = open_regular_file(module->first->path);
    if (file < 0)
        return false;
    bool same = module_matches_file(current.image, module, file);
    close(file);
    return same;
}

static int find_procedure(unw_addr_space_t space, unw_word_t pc, unw_proc_info_t *procedure,
                          int need_unwind_info, void *ptrace_info)
{
    const struct module *module = image_module_at(current.image, address_of(pc));
    if (!module)
        return -UNW_ENOINFO;
    if (ptrace_info && is_at_its_path(module) &&
        _UPT_find_proc_info(space, pc, procedure, need_unwind_info, ptrace_info) >= 0)
        return 0;
    return search_loaded_table(space, module, pc, procedure, need_unwind_info, ptrace_info);
}

/* A return address may be the first byte after its function, so a caller is looked up one byte back. */
static void name_frame(struct image *image, struct native_frame *frame, bool innermost)
{
    address_t inside = address_of(frame->pc.raw - !innermost);
    struct module *module = image_module_at(image, inside);
    frame->module = module ? module->name : "";
    frame->function = module ? module_function_at(image, module, inside) : NULL;
    if (!frame->function) {
        frame->function = names_format(&image->names, "%s%s0x%" PRIx64, frame->module, module ? "+" : "",
                                       frame->pc.raw - (module ? module->bias : 0));
    }
}

static struct native_frame frame_at(unw_cursor_t *cursor)
{
    struct native_frame frame = {0};
    unw_get_reg(cursor, UNW_REG_IP, &frame.pc.raw);
    unw_get_reg(cursor, UNW_REG_SP, &frame.sp.raw);
    for (size_t i = 0; i < CALLEE_SAVED_COUNT; i++) {
        unw_save_loc_t place;
        if (unw_get_save_loc(cursor, (int)callee_saved[i], &place) == 0 && place.type == UNW_SLT_MEMORY)
            frame.saved_at[i] = address_of(place.u.addr);
    }
    return frame;
}

static void walk(struct image *image, unw_cursor_t *cursor, struct native_stack *stack)
{
    VECTOR(struct native_frame) frames = {0};
    int step = 1;
    while (step > 0 && frames.count < FRAME_LIMIT && image->unwound_frames++ < TOTAL_FRAME_LIMIT) {
        struct native_frame frame = frame_at(cursor);
        /* Without unwind tables libunwind guesses, and may take any word for a return address. */
        bool is_code = frames.count ? image_mapping_at(image, frame.pc) != NULL : frame.pc.raw != 0;
        name_frame(image, &frame, frames.count == 0);
        if (!is_code || !VECTOR_PUSH(&frames, frame))
            break;
        step = unw_step(cursor);
    }
    *stack = (struct native_stack){frames.items, frames.count, step == 0};
}

static void unwind(struct image *image, const struct thread *thread, struct native_stack *stack)
{
    unw_accessors_t accessors = {
        .find_proc_info = find_procedure,
        .put_unwind_info = keep_unwind_info,
        .get_dyn_info_list_addr = no_dynamic_info,
        .access_mem = access_memory,
        .access_reg = access_register,
    };
    unw_addr_space_t space = unw_create_addr_space(&accessors, 0);
    if (!space)
        return;
    unw_set_caching_policy(space, UNW_CACHE_GLOBAL);
    current.image = image;
    current.thread = thread;
    void *ptrace_info = image->live_thread ? _UPT_create(image->live_thread) : NULL;
    unw_cursor_t cursor;
    if (unw_init_remote(&cursor, space, ptrace_info) == 0)
        walk(image, &cursor, stack);
    if (ptrace_info)
        _UPT_destroy(ptrace_info);
    unw_destroy_addr_space(space);
}

const struct native_stack *image_stack(struct image *image, size_t thread_index)
{
    static const struct native_stack empty;
    if (!image->stacks && !(image->stacks = calloc(image->threads.count, sizeof *image->stacks)))
        return &empty;
    struct native_stack *stack = &image->stacks[thread_index];
    if (!stack->frames && image->unwound_frames < TOTAL_FRAME_LIMIT)
        unwind(image, image_thread(image, thread_index), stack);
    return stack;
}

/* The outermost of the frames that find this register in this place; those inside it left it alone. */
static const struct native_frame *last_to_keep(const struct native_stack *stack, size_t from, size_t which,
                                               address_t place)
{
    while (from + 1 < stack->count && stack->frames[from + 1].saved_at[which].raw == place.raw)
        from++;
    return &stack->frames[from];
}

const struct native_frame *stack_owner_of_word(const struct native_stack *stack, address_t word)
{
    if (!stack->count)
        return NULL;
    size_t index = 0;
    for (size_t end = stack->count; end - index > 1;) {
        size_t middle = index + (end - index) / 2;
        if (word.raw >= stack->frames[middle].sp.raw)
            index = middle;
        else
            end = middle;
    }
    if (index + 1 == stack->count)
        return stack->complete ? &stack->frames[index] : NULL;
    for (size_t which = 0; which < CALLEE_SAVED_COUNT; which++) {
        if (stack->frames[index + 1].saved_at[which].raw == word.raw)
            return last_to_keep(stack, index + 1, which, word);
    }
    return &stack->frames[index];
}

const struct native_frame *stack_owner_of_register(const struct native_stack *stack,
                                                   enum machine_register which)
{
    if (!stack->count)
        return NULL;
    for (size_t i = 0; i < CALLEE_SAVED_COUNT; i++) {
        if (callee_saved[i] == which)
            return last_to_keep(stack, 0, i, address_of(0));
    }
    return &stack->frames[0];
}
