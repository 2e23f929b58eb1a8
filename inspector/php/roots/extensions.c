#include "inspector/php/core/opaque.h"
#include "inspector/php/core/resource_kinds.h"
#include "inspector/php/roots/roots.h"

#include <inttypes.h>

enum { GLOBALS_LIMIT = 1 << 20 };

struct root_scan {
    struct opaque_scanner scan;
    const char *kind, *name;
};

static void name_root(struct opaque_scanner *scan, const struct opaque_storage *from, node_id node)
{
    (void)from;
    const struct root_scan *root_scan = (const struct root_scan *)scan;
    if (php_charge_steps(scan->php, STEPS_PER_NAME))
        graph_add_root(scan->php->graph,
                       &(struct root){node, HOLD_AMBIGUOUS, root_scan->kind, root_scan->name, .where = NULL});
}

static struct root_scan root_scan(struct php_heap *php, enum use use, const char *kind, const char *name)
{
    return (struct root_scan){{php, use, name ? name_root : NULL, .scans_large = true}, kind, name};
}

void extensions_scan(struct php_heap *php, address_t address, uint64_t size, const char *kind,
                     const char *name)
{
    struct root_scan roots = root_scan(php, USE_EXTENSIONS, kind, name);
    opaque_scan(&roots.scan, address, size);
}

bool extension_open(struct php_heap *php, address_t module, struct extension *extension)
{
    uint64_t size = peek_address(php, module, zend_module_entry__globals_size).raw;
    address_t globals = globals_of_module(&php->process->engine, &php->globals, php->image, module);
    *extension = (struct extension){
        image_string(php->image, peek_address(php, module, zend_module_entry__name), NAME_BYTES), globals,
        globals.raw && size <= GLOBALS_LIMIT ? size : 0};
    return extension->name && php_charge_steps(php, STEPS_PER_NAME);
}

static void scan_module(struct php_heap *php, address_t module)
{
    struct extension extension;
    if (!extension_open(php, module, &extension) || !extension.globals_size)
        return;
    extensions_scan(php, extension.globals, extension.globals_size, "extension",
                    names_format(&php->graph->names, "{%s extension}", extension.name));
}

static void scan_globals(struct php_heap *php)
{
    /* The engine's own globals have no root name, because all their references are read precisely
     * elsewhere. */
    static const struct {
        enum globals_kind kind;
        const char *name;
    } known[] = {
        {GLOBALS_BASIC, "{standard extension}"},
        {GLOBALS_FILE, "{stream functions}"},
        {GLOBALS_CORE, "{request variables}"},
        {GLOBALS_SAPI, "{server interface}"},
        {GLOBALS_OUTPUT, NULL},
        {GLOBALS_EXECUTOR, NULL},
        {GLOBALS_COMPILER, NULL},
    };
    for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
        struct root_scan roots =
            root_scan(php, known[i].name ? USE_EXTENSIONS : USE_TABLES, "extension", known[i].name);
        if (php->globals.of[known[i].kind].raw)
            opaque_scan(&roots.scan, php->globals.of[known[i].kind],
                        globals_size(&php->process->engine, known[i].kind));
    }
}

/* The engine's static variables lie around its exported ones, in one or two writable mappings. */
static void scan_private_variables(struct php_heap *php)
{
    const struct mapping *last = image_mapping_at(php->image, php->globals.executor);
    const struct mapping *both[] = {last,
                                    last ? image_mapping_at(php->image, address_back(last->start, 1)) : NULL};
    for (size_t i = 0; i < 2; i++) {
        if (both[i] && both[i]->writable && both[i]->size <= GLOBALS_LIMIT)
            extensions_scan(php, both[i]->start, both[i]->size, "extension", "{private variable of PHP}");
    }
}

static void name_resources(struct php_heap *php)
{
    struct table table =
        peek_table(php, address_add(php->globals.executor, php->layout->zend_executor_globals__regular_list));
    for (uint32_t i = 0; i < table.used && php_charge_steps(php, STEPS_PER_NAME); i++) {
        struct element element = table_at(&table, i);
        node_id node =
            zval_type(element.value) == IS_RESOURCE ? node_known(php, element.value.target) : NO_NODE;
        if (node != NO_NODE)
            graph_add_root(
                php->graph,
                &(struct root){node, HOLD_AMBIGUOUS, "resource",
                               names_format(&php->graph->names, "{resource #%" PRIu64 "}", element.hash),
                               .variable = {resource_list(php, element.value.target), .heap = php->index}});
    }
}

/* A fatal error unlinks the frames without releasing their values, which stay on the VM stack. */
static void scan_abandoned_frames(struct php_heap *php)
{
    address_t page = peek_address(php, php->globals.executor, php->layout->zend_executor_globals__vm_stack);
    address_t top =
        peek_address(php, php->globals.executor, php->layout->zend_executor_globals__vm_stack_top);
    struct root_scan roots =
        root_scan(php, USE_VM_STACK, "frame", "{variable of a call that never returned}");
    struct slot slot;
    while (memory_find(&php->memory, page, &slot) && top.raw - page.raw <= slot.size &&
           php_charge_steps(php, ZEND_MM_PAGE_SIZE)) {
        opaque_scan(&roots.scan, page, top.raw - page.raw);
        page = peek_address(php, page, zend_vm_stack__prev);
        top = peek_address(php, page, zend_vm_stack__top);
    }
}

void extensions_add_resources(struct php_heap *php)
{
    php->speculative = true;
    name_resources(php);
    php->speculative = false;
}

void extensions_add_roots(struct php_heap *php)
{
    php->speculative = true;
    struct table modules = peek_table(php, php->process->engine.modules);
    for (uint32_t i = 0; i < modules.used; i++)
        scan_module(php, table_pointer(php, &modules, i));
    scan_globals(php);
    if (!php->process->engine.thread_safe)
        scan_private_variables(php);
    if (!executor_frame(php).raw)
        scan_abandoned_frames(php);
    php->speculative = false;
}
