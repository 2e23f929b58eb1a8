#include "inspector/php/abi/layout.h"

#include <stddef.h>

/* The columns of versioned_offsets.h. */
static const unsigned long versions[] = {704, 800, 801, 802, 803, 804, 805, 806};
enum { VERSION_COUNT = sizeof versions / sizeof *versions };

static void set_behaviour(unsigned long version, struct php_layout *layout)
{
    layout->sizeof_spl_sub_iterator = version >= 801 ? 56 : 40;
    layout->zend_mm_chunk__free_pages = version >= 806 ? 32 : 24;
    layout->sizeof_zend_mm_huge_list = version >= 806 ? 32 : 24;
    layout->autoloader_is_fcall_cache = version >= 806;
    layout->closure_this_is_pointer = version >= 806;
    layout->output_handler_is_fcall_cache = version >= 806;
    layout->c_caller_holds_this = version >= 806;
    layout->packed_stride = version >= 802 ? sizeof_zval : sizeof_Bucket;
    layout->map_ptr_is_direct = version >= 802;
    layout->fake_closures_share_statics = version >= 801;
    layout->filter_callback_is_inline = version >= 803;
    layout->destructor_drops_iterator = version < 801;
    layout->notifier_is_fcall_cache = version >= 805;
    layout->autoloaders_in_module = version < 800;
    layout->has_named_arguments = version >= 800;
    layout->has_gc_timings = version >= 803;
    layout->opline_stays_at_yield = version >= 804;
    layout->outermost_generator_owns_chain = version < 800;
    layout->gc_follows_iterators = version >= 800;
    layout->gc_follows_dual_iterator_state = version >= 801;
    layout->gc_has_ephemerons = version >= 803;
}

bool php_layout_init(unsigned long major, unsigned long minor, struct php_layout *layout)
{
    size_t column = 0;
    while (column < VERSION_COUNT && (versions[column] / 100 != major || versions[column] % 100 != minor))
        column++;
    if (column == VERSION_COUNT)
        return false;
    *layout = (struct php_layout){
#define VARIES(name, ...) .name = (const uint32_t[VERSION_COUNT]){__VA_ARGS__}[column],
#include "inspector/php/abi/versioned_offsets.h"
#undef VARIES
        .major = (uint8_t)major,
        .minor = (uint8_t)minor,
    };
    set_behaviour(versions[column], layout);
    return true;
}

void php_layout_set_stat_size(struct php_layout *layout, uint32_t size)
{
    enum { X86_64_STAT_SIZE = 144 };
    uint32_t shrinkage = X86_64_STAT_SIZE - size;
    layout->php_basic_globals__user_filter_map -= 2 * shrinkage;
    layout->sizeof_php_basic_globals -= 2 * shrinkage;
    layout->sizeof_sapi_globals_struct -= shrinkage;
}
