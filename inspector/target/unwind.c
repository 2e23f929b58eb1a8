/* Native stacks. Registers and memory come from the image, so nothing is unwound during the pause. */
#include "inspector/target/modules.h"

#include <dwarf.h>
#include <inttypes.h>
#include <libunwind.h>

/* Limits on the frames of one thread and of all threads. In a crafted file, every thread may point to the
 * same deep stack. */
enum { FRAME_LIMIT = 1 << 14, TOTAL_FRAME_LIMIT = 1 << 18 };

/* libunwind exports this for its ptrace and core-file libraries, but declares it in no header. */
int UNW_OBJ(dwarf_search_unwind_table)(unw_addr_space_t space, unw_word_t pc, unw_dyn_info_t *table,
                                       unw_proc_info_t *procedure, int need_unwind_info, void *argument);

/* What libunwind hands to our accessors. */
struct unwinding {
    struct image *image;
    const struct thread *thread;
    bool lacks_entry; /* the latest function that was looked up has no unwind entry */
};

static int access_memory(unw_addr_space_t space, unw_word_t address, unw_word_t *value, int write,
                         void *argument)
{
    (void)space;
    const struct unwinding *unwinding = argument;
    return !write && image_read_u64(unwinding->image, address_of(address), value) ? 0 : -UNW_EINVAL;
}

static int access_register(unw_addr_space_t space, unw_regnum_t number, unw_word_t *value, int write,
                           void *argument)
{
    (void)space;
    const struct unwinding *unwinding = argument;
    const struct cpu_state *cpu = &unwinding->thread->cpu;
    if (write || number < 0 || number >= unwinding->image->arch->general_count ||
        cpu->unknown_registers >> number & 1)
        return -UNW_EBADREG;
    *value = cpu->registers[number];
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

/* Searches the module's .eh_frame_hdr, as it is loaded. Where libunwind is told UNW_ENOINFO it guesses from
 * the frame pointer, and so skips frames or invents them; any other error ends the stack, on x86-64. */
static int search_unwind_table(unw_addr_space_t space, unw_word_t pc, unw_proc_info_t *procedure,
                               int need_unwind_info, void *argument)
{
    struct image *image = ((const struct unwinding *)argument)->image;
    const struct module *module = image_module_at(image, address_of(pc));
    struct {
        uint8_t version, frame_encoding, count_encoding, table_encoding;
        int32_t frame;
        uint32_t count;
    } header;
    if (!module || !module->eh_frame_hdr.raw ||
        !image_read(image, module->eh_frame_hdr, &header, sizeof header) || header.version != 1 ||
        header.frame_encoding != (DW_EH_PE_pcrel | DW_EH_PE_sdata4) ||
        header.count_encoding != DW_EH_PE_udata4 ||
        header.table_encoding != (DW_EH_PE_datarel | DW_EH_PE_sdata4))
        return -UNW_EBADFRAME;
    unw_dyn_info_t table = {
        .start_ip = module->first->start.raw,
        .end_ip = module->end.raw,
        .format = UNW_INFO_FORMAT_REMOTE_TABLE,
        .u.rti = {.segbase = module->eh_frame_hdr.raw,
                  .table_data = module->eh_frame_hdr.raw + sizeof header,
                  .table_len = header.count}, /* in words; each entry is one word */
    };
    int found = UNW_OBJ(dwarf_search_unwind_table)(space, pc, &table, procedure, need_unwind_info, argument);
    return found == -UNW_ENOINFO ? -UNW_EBADFRAME : found;
}

static int find_procedure(unw_addr_space_t space, unw_word_t pc, unw_proc_info_t *procedure,
                          int need_unwind_info, void *argument)
{
    int result = search_unwind_table(space, pc, procedure, need_unwind_info, argument);
    ((struct unwinding *)argument)->lacks_entry = result < 0;
    return result;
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

static struct native_frame frame_at(const struct arch *arch, unw_cursor_t *cursor)
{
    struct native_frame frame = {0};
    unw_get_reg(cursor, UNW_REG_IP, &frame.pc.raw);
    unw_get_reg(cursor, UNW_REG_SP, &frame.sp.raw);
    for (size_t i = 0; i < arch->callee_saved_count; i++) {
        unw_save_loc_t place;
        if (unw_get_save_loc(cursor, arch->callee_saved[i], &place) == 0 && place.type == UNW_SLT_MEMORY)
            frame.saved_at[i] = address_of(place.u.addr);
    }
    return frame;
}

/* On AArch64 libunwind guesses after any error: it takes the link register, and leaves the stack pointer.
 * Only the innermost frame can really take no room. */
static void walk(struct unwinding *unwinding, unw_cursor_t *cursor, struct native_stack *stack)
{
    struct image *image = unwinding->image;
    VECTOR(struct native_frame) frames = {0};
    int step = 1;
    while (step > 0 && frames.count < FRAME_LIMIT && image->unwound_frames++ < TOTAL_FRAME_LIMIT) {
        struct native_frame frame = frame_at(image->arch, cursor);
        /* Wrong unwind tables may make any word a return address. */
        bool is_code = frames.count ? image_mapping_at(image, frame.pc) != NULL : frame.pc.raw != 0;
        bool is_guess = frames.count > 1 && frame.sp.raw == frames.items[frames.count - 1].sp.raw;
        name_frame(image, &frame, frames.count == 0);
        if (!is_code || is_guess || !VECTOR_PUSH(&frames, frame))
            break;
        unwinding->lacks_entry = false;
        step = unw_step(cursor);
        step = unwinding->lacks_entry ? -UNW_ENOINFO : step;
    }
    *stack = (struct native_stack){frames.items, frames.count, step == 0};
}

/* libunwind is built for one processor. Of another's stack, only a snapshot has more than this frame. */
static void keep_innermost_frame(struct image *image, const struct thread *thread, struct native_stack *stack)
{
    if (!(stack->frames = calloc(1, sizeof *stack->frames)))
        return;
    stack->count = 1;
    stack->frames->pc = cpu_program_counter(image->arch, &thread->cpu);
    stack->frames->sp = cpu_stack_pointer(image->arch, &thread->cpu);
    name_frame(image, stack->frames, true);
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
    struct unwinding unwinding = {image, thread, false};
    unw_cursor_t cursor;
    if (unw_init_remote(&cursor, space, &unwinding) == 0)
        walk(&unwinding, &cursor, stack);
    unw_destroy_addr_space(space);
}

const struct native_stack *image_stack(struct image *image, size_t thread_index)
{
    static const struct native_stack empty;
    if (!image->stacks && !(image->stacks = calloc(image->threads.count, sizeof *image->stacks)))
        return &empty;
    struct native_stack *stack = &image->stacks[thread_index];
    if (!stack->frames && image->unwound_frames < TOTAL_FRAME_LIMIT)
        (image->arch == host_arch() ? unwind : keep_innermost_frame)(image, image_thread(image, thread_index),
                                                                     stack);
    return stack;
}

/* The outermost frame, starting at `from`, whose register `which` is saved at `place`. The frames inside it
 * left the register unchanged. Null if those frames reach the end of an incomplete stack, because the owner
 * may be a frame that was not unwound. */
static const struct native_frame *outermost_frame_sharing(const struct native_stack *stack, size_t from,
                                                          size_t which, address_t place)
{
    while (from + 1 < stack->count && stack->frames[from + 1].saved_at[which].raw == place.raw)
        from++;
    return from + 1 < stack->count || stack->complete ? &stack->frames[from] : NULL;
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
    for (size_t which = 0; which < CALLEE_SAVED_LIMIT; which++) {
        if (stack->frames[index + 1].saved_at[which].raw == word.raw)
            return outermost_frame_sharing(stack, index + 1, which, word);
    }
    return &stack->frames[index];
}

const struct native_frame *stack_owner_of_register(const struct arch *arch, const struct native_stack *stack,
                                                   unsigned which)
{
    if (!stack->count)
        return NULL;
    for (size_t i = 0; i < arch->callee_saved_count; i++) {
        if (arch->callee_saved[i] == which)
            return outermost_frame_sharing(stack, 0, i, address_of(0));
    }
    return &stack->frames[0];
}
