/* A PHP extension with coroutines that are kept as Swoole's are: each has a VM stack and a native stack, and
 * a record in PHP's heap that holds the executor's state while it is suspended.
 *
 *   coroutine_start(callable): int    runs it until it suspends or ends, and gives its number
 *   coroutine_suspend()
 *   coroutine_resume(int)
 *
 * Its name in PHP is NAME, which the build may set. */
#include <php.h>
#include <ucontext.h>

#ifndef NAME
#define NAME "like_swoole"
#endif

enum { COROUTINE_LIMIT = 1000, BUFFERS = 4, VM_PAGE_BYTES = 8192, NATIVE_STACK_BYTES = 256 << 10 };

struct coroutine {
    JMP_BUF *bailout;
    zval *top, *end;
    zend_vm_stack page;
    size_t page_size;
    zend_execute_data *frame;
    zval callback;
    struct coroutine *resumer;
    ucontext_t *native;
    char **buffers;
    char spare[120];
};

static ucontext_t main_native;
static struct coroutine main_record = {.native = &main_native}, *running = &main_record;
static struct coroutine *coroutines[COROUTINE_LIMIT];
static zend_long started;

static void switch_to(struct coroutine *next)
{
    struct coroutine *self = running;
    self->bailout = EG(bailout);
    self->top = EG(vm_stack_top);
    self->end = EG(vm_stack_end);
    self->page = EG(vm_stack);
    self->page_size = EG(vm_stack_page_size);
    self->frame = EG(current_execute_data);
    running = next;
    EG(bailout) = next->bailout;
    EG(vm_stack_top) = next->top;
    EG(vm_stack_end) = next->end;
    EG(vm_stack) = next->page;
    EG(vm_stack_page_size) = next->page_size;
    EG(current_execute_data) = next->frame;
    swapcontext(self->native, next->native);
}

static void run_callback(void)
{
    zval result;
    call_user_function(NULL, NULL, &running->callback, &result, 0, NULL);
    zval_ptr_dtor(&result);
    zval_ptr_dtor(&running->callback);
    ZVAL_UNDEF(&running->callback);
    switch_to(running->resumer);
}

static void resume(struct coroutine *coroutine)
{
    coroutine->resumer = running;
    switch_to(coroutine);
}

static ZEND_FUNCTION(coroutine_start)
{
    struct coroutine *coroutine = coroutines[started] = ecalloc(1, sizeof *coroutine);
    ZVAL_COPY(&coroutine->callback, ZEND_CALL_ARG(execute_data, 1));
    coroutine->page = zend_vm_stack_new_page(VM_PAGE_BYTES, NULL);
    coroutine->top = coroutine->page->top;
    coroutine->end = coroutine->page->end;
    coroutine->page_size = VM_PAGE_BYTES;
    coroutine->native = pemalloc(sizeof(ucontext_t) + NATIVE_STACK_BYTES, true);
    getcontext(coroutine->native);
    coroutine->native->uc_stack = (stack_t){.ss_sp = coroutine->native + 1, .ss_size = NATIVE_STACK_BYTES};
    makecontext(coroutine->native, run_callback, 0);
    /* Like a connection's buffers in Swoole: strings that are known only by their characters. */
    coroutine->buffers = pemalloc(BUFFERS * sizeof *coroutine->buffers, true);
    for (int i = 0; i < BUFFERS; i++)
        coroutine->buffers[i] = ZSTR_VAL(zend_string_alloc(VM_PAGE_BYTES, false));
    RETVAL_LONG(started++);
    resume(coroutine);
}

static ZEND_FUNCTION(coroutine_suspend)
{
    (void)execute_data, (void)return_value;
    switch_to(running->resumer);
}

static ZEND_FUNCTION(coroutine_resume)
{
    (void)return_value;
    resume(coroutines[Z_LVAL_P(ZEND_CALL_ARG(execute_data, 1))]);
}

static const zend_internal_arg_info any_arguments[] = {{0}};
static const zend_function_entry functions[] = {
    {"coroutine_start", ZEND_FN(coroutine_start), any_arguments, 0, 0},
    {"coroutine_suspend", ZEND_FN(coroutine_suspend), any_arguments, 0, 0},
    {"coroutine_resume", ZEND_FN(coroutine_resume), any_arguments, 0, 0},
    {0},
};
static zend_module_entry module = {
    STANDARD_MODULE_HEADER, NAME, functions, NULL, NULL, NULL, NULL, NULL, "1", STANDARD_MODULE_PROPERTIES};

zend_module_entry *get_module(void);

zend_module_entry *get_module(void)
{
    return &module;
}
