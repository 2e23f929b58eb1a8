#include "inspector/python/core/builtins.h"

#define FIELDS(...)                \
    (const struct builtin_field[]) \
    {                              \
        __VA_ARGS__,               \
        {                          \
            0                      \
        }                          \
    }
#define CLEAR_IT "set it to None when its owner is done."

static const char method_remedy[] =
    "A bound method holds its object. Store a weakref.WeakMethod in its place, or " CLEAR_IT;
static const char function_remedy[] = "Let the function in it reach the object through a weakref.ref, and "
                                      "not hold the object itself. Or " CLEAR_IT;
static const char exception_remedy[] =
    "An exception holds its traceback, and so every variable of the frames that it passed through. Set its "
    "__traceback__ to None before you store it, keep only its message, or " CLEAR_IT;
static const char traceback_remedy[] = "A traceback holds every variable of its frames. Keep the text of "
                                       "traceback.format_exc() in its place, or " CLEAR_IT;
static const char generator_remedy[] =
    "While it is suspended it holds its variables, `self` among them. Call its close(), or " CLEAR_IT;
static const char future_remedy[] = "It holds its callbacks, its result and its exception. Set it to None "
                                    "once it is done, as in a callback for "
                                    "add_done_callback().";

static const struct builtin_field exception[] = {{PyBaseExceptionObject__args, "args"},
                                                 {PyBaseExceptionObject__notes, "{notes}"},
                                                 {PyBaseExceptionObject__traceback, "__traceback__"},
                                                 {PyBaseExceptionObject__context, "__context__"},
                                                 {PyBaseExceptionObject__cause, "__cause__"},
                                                 {0}};
static const struct builtin_field unicode_error[] = {{PyUnicodeErrorObject__encoding, "encoding"},
                                                     {PyUnicodeErrorObject__object, "object"},
                                                     {PyUnicodeErrorObject__reason, "reason"},
                                                     {0}};
/* A task starts with the fields of a future. */
static const struct builtin_field future[] = {{FutureObj__fut_loop, "_loop"},
                                              {FutureObj__fut_callback0, "_callbacks"},
                                              {FutureObj__fut_context0, "{context}"},
                                              {FutureObj__fut_callbacks, "_callbacks"},
                                              {FutureObj__fut_result, "_result"},
                                              {FutureObj__fut_exception, "_exception"},
                                              {FutureObj__fut_exception_tb, "{traceback}"},
                                              {FutureObj__fut_source_tb, "_source_traceback"},
                                              {FutureObj__fut_cancel_msg, "_cancel_message"},
                                              {FutureObj__fut_cancelled_exc, "{CancelledError}"},
                                              {FutureObj__fut_awaited_by, "_asyncio_awaited_by"},
                                              {0}};
/* Coroutines and asynchronous generators have the same layout. */
static const struct builtin_field generator[] = {
    {PyGenObject__gi_code, "{code}"},
    {PyGenObject__gi_name, "__name__"},
    {PyGenObject__gi_qualname, "__qualname__"},
    {PyGenObject__gi_exc_state__exc_value, "{exception being handled}"},
    {0}};
static const struct builtin_field descriptor[] = {
    {PyDescrObject__d_name, "__name__"}, {PyDescrObject__d_qualname, "__qualname__"}, {0}};
static const struct builtin_field c_function[] = {
    {PyCFunctionObject__m_self, "__self__"}, {PyCFunctionObject__m_module, "__module__"}, {0}};
static const struct builtin_field weak_reference[] = {{PyWeakReference__wr_callback, "__callback__"}, {0}};
static const struct builtin_field dict_view[] = {{_PyDictViewObject__dv_dict, "{mapping}"}, {0}};
static const struct builtin_field dict_iterator[] = {
    {dictiterobject__di_dict, "{source}"}, {dictiterobject__di_result, "{last item}"}, {0}};
/* The iterators over all kinds of sequence have this layout. */
static const struct builtin_field sequence_iterator[] = {{seqiterobject__it_seq, "{source}"}, {0}};
static const struct builtin_field deque_iterator[] = {{dequeiterobject__deque, "{source}"}, {0}};
static const struct builtin_field tuple_getter[] = {{_tuplegetterobject__doc, "__doc__"}, {0}};
static const struct builtin_field union_type[] = {{unionobject__args, "__args__"},
                                                  {unionobject__parameters, "__parameters__"},
                                                  {unionobject__hashable_args, "{hashable}"},
                                                  {unionobject__unhashable_args, "{unhashable}"},
                                                  {0}};
static const struct builtin_field task_step[] = {
    {TaskStepMethWrapper__sw_task, "__self__"}, {TaskStepMethWrapper__sw_arg, "{argument}"}, {0}};

#define ROW(name, size, ...)              \
    {                                     \
        name, size, .fields = __VA_ARGS__ \
    }
#define SCALAR(name) ROW(name, NO_OFFSET, NULL, .kind = NODE_STRING)
#define CONTAINER(name, size, what) ROW(name, size, NULL, .contents = (what), .kind = NODE_ARRAY)
#define EXCEPTION(name, size, own) ROW(name, size, own, exception, .remedy = exception_remedy)
#define GENERATOR(name) \
    ROW(name, NO_OFFSET, generator, .contents = CONTENTS_GENERATOR, .remedy = generator_remedy)
#define DESCRIPTOR(name) ROW(name, NO_OFFSET, descriptor, .contents = CONTENTS_DESCRIPTOR)
#define WEAK(name) ROW(name, PyWeakReference__sizeof, weak_reference, .contents = CONTENTS_WEAKREF)
#define VIEW(name) ROW(name, _PyDictViewObject__sizeof, dict_view)
#define DICT_ITERATOR(name) ROW(name, dictiterobject__sizeof, dict_iterator)
#define ITERATOR(name) ROW(name, seqiterobject__sizeof, sequence_iterator)

static const struct builtin builtins[] = {
    ROW("object", PyObject__sizeof, NULL),
    SCALAR("int"),
    SCALAR("float"),
    SCALAR("complex"),
    SCALAR("bytes"),
    SCALAR("range_iterator"),
    ROW("str", NO_OFFSET, NULL, .contents = CONTENTS_STRING, .kind = NODE_STRING),
    ROW("bytearray", PyByteArrayObject__sizeof, NULL, .contents = CONTENTS_BYTEARRAY, .kind = NODE_STRING),
    ROW("range", rangeobject__sizeof,
        FIELDS({rangeobject__start, "start"}, {rangeobject__stop, "stop"}, {rangeobject__step, "step"},
               {rangeobject__length, "{length}"})),
    ROW("slice", PySliceObject__sizeof,
        FIELDS({PySliceObject__start, "start"}, {PySliceObject__stop, "stop"},
               {PySliceObject__step, "step"})),
    ROW("memoryview", NO_OFFSET, FIELDS({PyMemoryViewObject__mbuf, "{buffer}"})),
    ROW("managedbuffer", _PyManagedBufferObject__sizeof,
        FIELDS({_PyManagedBufferObject__master__obj, "obj"})),
    ROW("numpy.ndarray", NO_OFFSET, NULL, .contents = CONTENTS_NDARRAY),

    CONTAINER("tuple", NO_OFFSET, CONTENTS_TUPLE),
    CONTAINER("list", PyListObject__sizeof, CONTENTS_LIST),
    CONTAINER("dict", PyDictObject__sizeof, CONTENTS_DICT),
    CONTAINER("set", PySetObject__sizeof, CONTENTS_SET),
    CONTAINER("frozenset", PySetObject__sizeof, CONTENTS_SET),
    ROW("mappingproxy", mappingproxyobject__sizeof, FIELDS({mappingproxyobject__mapping, "{mapping}"})),
    ROW("types.SimpleNamespace", _PyNamespaceObject__sizeof, NULL),
    VIEW("dict_keys"),
    VIEW("dict_values"),
    VIEW("dict_items"),
    DICT_ITERATOR("dict_keyiterator"),
    DICT_ITERATOR("dict_valueiterator"),
    DICT_ITERATOR("dict_itemiterator"),
    DICT_ITERATOR("dict_reversekeyiterator"),
    DICT_ITERATOR("dict_reversevalueiterator"),
    DICT_ITERATOR("dict_reverseitemiterator"),
    ITERATOR("iterator"),
    ITERATOR("list_iterator"),
    ITERATOR("list_reverseiterator"),
    ITERATOR("tuple_iterator"),
    ITERATOR("str_iterator"),
    ITERATOR("str_ascii_iterator"),
    ITERATOR("bytes_iterator"),
    ITERATOR("bytearray_iterator"),
    ROW("memory_iterator", memoryiterobject__sizeof, FIELDS({memoryiterobject__it_seq, "{source}"})),
    ROW("set_iterator", setiterobject__sizeof, FIELDS({setiterobject__si_set, "{source}"})),
    ROW("callable_iterator", calliterobject__sizeof,
        FIELDS({calliterobject__it_callable, "{source}"}, {calliterobject__it_sentinel, "{sentinel}"})),
    ROW("enumerate", enumobject__sizeof,
        FIELDS({enumobject__en_sit, "{source}"}, {enumobject__en_result, "{last item}"},
               {enumobject__en_longindex, "{index}"})),
    ROW("reversed", reversedobject__sizeof, FIELDS({reversedobject__seq, "{source}"})),
    ROW("zip", zipobject__sizeof,
        FIELDS({zipobject__ittuple, "{sources}"}, {zipobject__result, "{last item}"})),
    ROW("map", mapobject__sizeof, FIELDS({mapobject__iters, "{sources}"}, {mapobject__func, "{function}"})),
    ROW("filter", filterobject__sizeof,
        FIELDS({filterobject__it, "{source}"}, {filterobject__func, "{function}"})),

    ROW("function", PyFunctionObject__sizeof,
        FIELDS({PyFunctionObject__func_globals, "__globals__"},
               {PyFunctionObject__func_builtins, "__builtins__"}, {PyFunctionObject__func_name, "__name__"},
               {PyFunctionObject__func_qualname, "__qualname__"}, {PyFunctionObject__func_code, "__code__"},
               {PyFunctionObject__func_defaults, "__defaults__"},
               {PyFunctionObject__func_kwdefaults, "__kwdefaults__"}, {PyFunctionObject__func_doc, "__doc__"},
               {PyFunctionObject__func_module, "__module__"},
               {PyFunctionObject__func_annotations, "__annotations__"},
               {PyFunctionObject__func_annotate, "__annotate__"},
               {PyFunctionObject__func_typeparams, "__type_params__"}),
        .contents = CONTENTS_FUNCTION, .remedy = function_remedy),
    ROW("code", NO_OFFSET,
        FIELDS({PyCodeObject__co_consts, "co_consts"}, {PyCodeObject__co_names, "co_names"},
               {PyCodeObject__co_exceptiontable, "co_exceptiontable"},
               {PyCodeObject__co_localsplusnames, "co_varnames"},
               {PyCodeObject__co_localspluskinds, "{kinds of variables}"},
               {PyCodeObject__co_filename, "co_filename"}, {PyCodeObject__co_name, "co_name"},
               {PyCodeObject__co_qualname, "co_qualname"}, {PyCodeObject__co_linetable, "co_linetable"},
               {PyCodeObject___co_code, "co_code"}),
        .contents = CONTENTS_CODE),
    ROW("cell", PyCellObject__sizeof, NULL, .contents = CONTENTS_CELL, .kind = NODE_REFERENCE),
    ROW("method", PyMethodObject__sizeof,
        FIELDS({PyMethodObject__im_func, "__func__"}, {PyMethodObject__im_self, "__self__"}),
        .remedy = method_remedy),
    ROW("instancemethod", PyInstanceMethodObject__sizeof, FIELDS({PyInstanceMethodObject__func, "__func__"})),
    ROW("builtin_function_or_method", PyCFunctionObject__sizeof, c_function),
    ROW("builtin_method", PyCMethodObject__sizeof, FIELDS({PyCMethodObject__mm_class, "{class}"}),
        c_function),
    ROW("method-wrapper", wrapperobject__sizeof,
        FIELDS({wrapperobject__descr, "{descriptor}"}, {wrapperobject__self, "__self__"})),
    ROW("classmethod", classmethod__sizeof, FIELDS({classmethod__cm_callable, "__func__"})),
    ROW("staticmethod", staticmethod__sizeof, FIELDS({staticmethod__sm_callable, "__func__"})),
    ROW("property", propertyobject__sizeof,
        FIELDS({propertyobject__prop_get, "fget"}, {propertyobject__prop_set, "fset"},
               {propertyobject__prop_del, "fdel"}, {propertyobject__prop_doc, "__doc__"},
               {propertyobject__prop_name, "{name}"})),
    DESCRIPTOR("method_descriptor"),
    DESCRIPTOR("classmethod_descriptor"),
    DESCRIPTOR("getset_descriptor"),
    DESCRIPTOR("member_descriptor"),
    DESCRIPTOR("wrapper_descriptor"),
    ROW("super", superobject__sizeof,
        FIELDS({superobject__type, "__thisclass__"}, {superobject__obj, "__self__"},
               {superobject__obj_type, "__self_class__"})),
    ROW("type", NO_OFFSET,
        FIELDS({PyTypeObject__tp_base, "__base__"}, {PyTypeObject__tp_bases, "__bases__"},
               {PyTypeObject__tp_subclasses, "{subclasses}"}, {PyHeapTypeObject__ht_name, "__name__"},
               {PyHeapTypeObject__ht_qualname, "__qualname__"}, {PyHeapTypeObject__ht_slots, "{slots}"},
               {PyHeapTypeObject__ht_module, "{module}"}),
        .contents = CONTENTS_TYPE),
    ROW("module", PyModuleObject__sizeof, FIELDS({PyModuleObject__md_name, "{name}"}),
        .contents = CONTENTS_MODULE),
    ROW("types.GenericAlias", gaobject__sizeof,
        FIELDS({gaobject__origin, "__origin__"}, {gaobject__args, "__args__"},
               {gaobject__parameters, "__parameters__"})),
    ROW("types.UnionType", unionobject__sizeof, union_type),
    ROW("typing.Union", unionobject__sizeof, union_type),

    EXCEPTION("BaseException", PyBaseExceptionObject__sizeof, NULL),
    EXCEPTION("BaseExceptionGroup", NO_OFFSET,
              FIELDS({PyBaseExceptionGroupObject__msg, "message"},
                     {PyBaseExceptionGroupObject__excs, "exceptions"})),
    EXCEPTION("StopIteration", PyStopIterationObject__sizeof,
              FIELDS({PyStopIterationObject__value, "value"})),
    EXCEPTION("SystemExit", PySystemExitObject__sizeof, FIELDS({PySystemExitObject__code, "code"})),
    EXCEPTION("ImportError", PyImportErrorObject__sizeof,
              FIELDS({PyImportErrorObject__msg, "msg"}, {PyImportErrorObject__name, "name"},
                     {PyImportErrorObject__path, "path"}, {PyImportErrorObject__name_from, "name_from"})),
    EXCEPTION("OSError", PyOSErrorObject__sizeof,
              FIELDS({PyOSErrorObject__myerrno, "errno"}, {PyOSErrorObject__strerror, "strerror"},
                     {PyOSErrorObject__filename, "filename"}, {PyOSErrorObject__filename2, "filename2"})),
    EXCEPTION("NameError", PyNameErrorObject__sizeof, FIELDS({PyNameErrorObject__name, "name"})),
    EXCEPTION("AttributeError", PyAttributeErrorObject__sizeof,
              FIELDS({PyAttributeErrorObject__obj, "obj"}, {PyAttributeErrorObject__name, "name"})),
    EXCEPTION("SyntaxError", PySyntaxErrorObject__sizeof,
              FIELDS({PySyntaxErrorObject__msg, "msg"}, {PySyntaxErrorObject__filename, "filename"},
                     {PySyntaxErrorObject__lineno, "lineno"}, {PySyntaxErrorObject__offset, "offset"},
                     {PySyntaxErrorObject__end_lineno, "end_lineno"},
                     {PySyntaxErrorObject__end_offset, "end_offset"}, {PySyntaxErrorObject__text, "text"},
                     {PySyntaxErrorObject__print_file_and_line, "print_file_and_line"},
                     {PySyntaxErrorObject__metadata, "_metadata"})),
    EXCEPTION("UnicodeEncodeError", PyUnicodeErrorObject__sizeof, unicode_error),
    EXCEPTION("UnicodeDecodeError", PyUnicodeErrorObject__sizeof, unicode_error),
    EXCEPTION("UnicodeTranslateError", PyUnicodeErrorObject__sizeof, unicode_error),
    ROW("traceback", PyTracebackObject__sizeof,
        FIELDS({PyTracebackObject__tb_next, "tb_next"}, {PyTracebackObject__tb_frame, "tb_frame"}),
        .remedy = traceback_remedy),
    ROW("frame", NO_OFFSET,
        FIELDS({PyFrameObject__f_back, "f_back"}, {PyFrameObject__f_trace, "f_trace"},
               {PyFrameObject__f_extra_locals, "f_locals"}, {PyFrameObject__f_locals_cache, "f_locals"},
               {PyFrameObject__f_overwritten_fast_locals, "{overwritten variables}"}),
        .contents = CONTENTS_FRAME),
    ROW("FrameLocalsProxy", PyFrameLocalsProxyObject__sizeof,
        FIELDS({PyFrameLocalsProxyObject__frame, "{frame}"})),

    GENERATOR("generator"),
    GENERATOR("coroutine"),
    ROW("async_generator", NO_OFFSET, FIELDS({PyAsyncGenObject__ag_origin_or_finalizer, "{finalizer}"}),
        generator, .contents = CONTENTS_GENERATOR, .remedy = generator_remedy),
    ROW("coroutine_wrapper", PyCoroWrapper__sizeof, FIELDS({PyCoroWrapper__cw_coroutine, "{coroutine}"})),
    ROW("async_generator_asend", PyAsyncGenASend__sizeof,
        FIELDS({PyAsyncGenASend__ags_gen, "{generator}"}, {PyAsyncGenASend__ags_sendval, "{argument}"})),
    ROW("async_generator_athrow", PyAsyncGenAThrow__sizeof,
        FIELDS({PyAsyncGenAThrow__agt_gen, "{generator}"}, {PyAsyncGenAThrow__agt_args, "{arguments}"})),
    ROW("anext_awaitable", anextawaitableobject__sizeof,
        FIELDS({anextawaitableobject__wrapped, "{awaitable}"},
               {anextawaitableobject__default_value, "{default}"})),

    WEAK("weakref.ReferenceType"),
    WEAK("weakref.ProxyType"),
    WEAK("weakref.CallableProxyType"),

    ROW("_contextvars.Context", PyContext__sizeof,
        FIELDS({PyContext__ctx_prev, "{previous}"}, {PyContext__ctx_vars, "{variables}"})),
    ROW("_contextvars.ContextVar", PyContextVar__sizeof,
        FIELDS({PyContextVar__var_name, "name"}, {PyContextVar__var_default, "{default}"})),
    ROW("_contextvars.Token", PyContextToken__sizeof,
        FIELDS({PyContextToken__tok_ctx, "{context}"}, {PyContextToken__tok_var, "var"},
               {PyContextToken__tok_oldval, "old_value"})),
    ROW("hamt", PyHamtObject__sizeof, FIELDS({PyHamtObject__h_root, "{root}"}), .kind = NODE_ARRAY),
    CONTAINER("hamt_bitmap_node", NO_OFFSET, CONTENTS_HAMT_BITMAP),
    CONTAINER("hamt_collision_node", NO_OFFSET, CONTENTS_HAMT_COLLISION),
    CONTAINER("hamt_array_node", PyHamtNode_Array__sizeof, CONTENTS_HAMT_ARRAY),

    CONTAINER("collections.deque", dequeobject__sizeof, CONTENTS_DEQUE),
    CONTAINER("collections.OrderedDict", PyODictObject__sizeof, CONTENTS_ORDERED_DICT),
    ROW("collections.defaultdict", defdictobject__sizeof,
        FIELDS({defdictobject__default_factory, "default_factory"}), .contents = CONTENTS_DICT,
        .kind = NODE_ARRAY),
    VIEW("odict_keys"),
    VIEW("odict_values"),
    VIEW("odict_items"),
    ROW("odict_iterator", odictiterobject__sizeof,
        FIELDS({odictiterobject__di_odict, "{source}"}, {odictiterobject__di_current, "{next key}"},
               {odictiterobject__di_result, "{last item}"})),
    /* These moved from one module to the other in 3.12. */
    ROW("_collections._deque_iterator", dequeiterobject__sizeof, deque_iterator),
    ROW("collections._deque_iterator", dequeiterobject__sizeof, deque_iterator),
    ROW("_collections._deque_reverse_iterator", dequeiterobject__sizeof, deque_iterator),
    ROW("collections._deque_reverse_iterator", dequeiterobject__sizeof, deque_iterator),
    ROW("_collections._tuplegetter", _tuplegetterobject__sizeof, tuple_getter),
    ROW("collections._tuplegetter", _tuplegetterobject__sizeof, tuple_getter),

    ROW("functools.partial", partialobject__sizeof,
        FIELDS({partialobject__fn, "func"}, {partialobject__args, "args"}, {partialobject__kw, "keywords"}),
        .remedy = function_remedy),
    ROW("functools.KeyWrapper", keyobject__sizeof,
        FIELDS({keyobject__cmp, "{function}"}, {keyobject__object, "obj"})),
    ROW("functools._lru_cache_wrapper", lru_cache_object__sizeof,
        FIELDS({lru_cache_object__cache, "{cache}"}, {lru_cache_object__func, "__wrapped__"},
               {lru_cache_object__kwd_mark, "{marker}"},
               {lru_cache_object__lru_list_elem_type, "{type of entries}"},
               {lru_cache_object__cache_info_type, "{CacheInfo}"}),
        .contents = CONTENTS_LRU_CACHE, .remedy = function_remedy),
    ROW("functools._lru_list_elem", lru_list_elem__sizeof,
        FIELDS({lru_list_elem__key, "{arguments}"}, {lru_list_elem__result, "{result}"})),

    ROW("_asyncio.Future", FutureObj__sizeof, future, .remedy = future_remedy),
    ROW("_asyncio.Task", TaskObj__sizeof,
        FIELDS({TaskObj__task_fut_waiter, "_fut_waiter"}, {TaskObj__task_coro, "_coro"},
               {TaskObj__task_name, "{name}"}, {TaskObj__task_context, "{context}"}),
        future, .remedy = future_remedy),
    ROW("_asyncio.FutureIter", futureiterobject__sizeof, FIELDS({futureiterobject__future, "{future}"})),
    ROW("TaskStepMethWrapper", TaskStepMethWrapper__sizeof, task_step),
    ROW("_asyncio.TaskStepMethWrapper", TaskStepMethWrapper__sizeof, task_step),

    ROW("_thread._local", localobject__sizeof,
        FIELDS({localobject__args, "{arguments}"}, {localobject__kw, "{keywords}"},
               {localobject__dummies, "{threads}"}, {localobject__localdicts, "{threads}"},
               {localobject__thread_watchdogs, "{watchdogs}"})),
    ROW("operator.itemgetter", itemgetterobject__sizeof, FIELDS({itemgetterobject__item, "{item}"})),
    ROW("itertools.chain", chainobject__sizeof,
        FIELDS({chainobject__source, "{sources}"}, {chainobject__active, "{source}"})),
    ROW("itertools.islice", isliceobject__sizeof, FIELDS({isliceobject__it, "{source}"})),
    ROW("itertools.cycle", cycleobject__sizeof,
        FIELDS({cycleobject__it, "{source}"}, {cycleobject__saved, "{saved}"})),
    ROW("itertools.repeat", repeatobject__sizeof, FIELDS({repeatobject__element, "{item}"})),
};

const struct builtin *py_builtin_named(const struct python *py, const char *name, uint64_t basic_size,
                                       bool is_static)
{
    for (const struct builtin *row = builtins; row < builtins + sizeof builtins / sizeof *builtins; row++) {
        if ((row->size == NO_OFFSET ? is_static : py_offset(py, row->size) == basic_size) &&
            strcmp(row->name, name) == 0)
            return row;
    }
    return NULL;
}
