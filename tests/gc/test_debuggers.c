/* What a heap's record promises to a debugger, beyond what the inspector's own tests show. */
#include "fixture.h"

#include <sys/wait.h>
#include <unistd.h>

static void a_flag_that_comes_after_its_heap_has_gone_harms_nothing(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    struct uk_request *request = &uk_impl_record(heap)->request;
    uk_release(heap, make_cycle(heap, new_pair(heap), new_pair(heap)));
    request->flag = 1;
    uk_safe_point(heap);
    close_heap(heap);

    request->flag = 1; /* AddressSanitizer would stop this if the record had been freed */
    heap = OPEN_HEAP(.mode = UK_MODE_ONE_BIT);
    uk_safe_point(heap);
    assert_int_equal(request->flag, 0);
    assert_int_equal(request->freed_objects, 2); /* the totals never fall */
    assert_int_equal(collections_of(heap), 1);
    close_heap(heap);
}

static void a_forked_child_owns_its_heap_and_hides_one_that_was_busy(void **state)
{
    (void)state;
    struct uk_heap *busy = OPEN_HEAP(0), *own = OPEN_HEAP(0);
    const struct uk_heap_record *record = uk_impl_record(own);
    assert_ptr_equal(record->next, busy);
    uk_impl_record(busy)->busy = 1;
    pid_t child = fork();
    if (child == 0)
        _exit(record->thread != (uint32_t)getpid() || record->next != NULL);
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    close_heap(busy);
    close_heap(own);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_flag_that_comes_after_its_heap_has_gone_harms_nothing),
        cmocka_unit_test(a_forked_child_owns_its_heap_and_hides_one_that_was_busy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
