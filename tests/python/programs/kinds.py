"""Each kind of reference, as a function that makes an object which holds `x` by it."""
import asyncio
import collections
import contextvars
import ctypes
import dataclasses
import functools
import itertools
import operator
import sys
import threading
import time
import types
import weakref


class Node:
    def method(self):
        pass

    def __call__(self, *_):
        return 1

    def __getitem__(self, index):
        return index

    def __len__(self):
        return 3


class Slots:
    __slots__ = ("a", "__b", "c")


class MoreSlots(Slots):
    __slots__ = ("d", "__dict__", "__weakref__")


@dataclasses.dataclass(slots=True, eq=False)
class Record:
    value: object


class Loop:
    """Enough of an event loop for futures and tasks. It keeps what it is given, and runs none of it."""

    def __init__(self):
        self.calls = []

    def call_soon(self, *call, context=None):
        self.calls.append(call)

    def get_debug(self):
        return False

    def call_exception_handler(self, context):
        pass


Point = collections.namedtuple("Point", "x y")
VARIABLES = [contextvars.ContextVar(f"v{i}") for i in range(40)]


def having(holder, name, x):
    setattr(holder, name, x)
    return holder


def after(action, value):
    action(value)
    return value


def crowded(x):
    holder = type("Crowded", (), {})()
    for i in range(40):
        setattr(holder, f"a{i}", x if i % 13 == 12 else i)
    return holder


def with_holes(container, remove, x):
    for i in range(100):
        container.update({i: i} if isinstance(container, dict) else {i})
    container.update({x: 0} if isinstance(container, dict) else {x})
    for i in range(90):
        remove(container, i)
    return container


def rotated(x):
    queue = collections.deque(range(300))
    queue.insert(200, x)
    queue.rotate(77)
    for _ in range(70):
        queue.popleft()
    queue.append(x)
    return queue


def caught(action, *arguments):
    try:
        action(*arguments)
    except BaseException as error:
        return error


def fail(x):
    raise ValueError


def chained(x):
    try:
        raise KeyError(x)
    except KeyError:
        raise ValueError


def generator(x):
    yield 1
    yield x


def on_stack(box):
    [box.pop(), (yield)]


def delegating(x):
    inner = generator(x)
    del x
    yield from inner


def handling(box):
    try:
        raise KeyError(box.pop())
    except KeyError:
        yield


def capturing(x):
    yield lambda: x


def iterating(x):
    for item in [x, x]:
        yield x, (yield item)


@types.coroutine
def pause():
    yield


async def coroutine(x):
    await pause()
    return x


async def async_generator(x):
    yield 1
    yield x


def start(awaitable):
    try:
        awaitable.send(None)
    except StopIteration:
        pass
    return awaitable


def own_frame(x):
    return sys._getframe()


def with_locals(x):
    return locals() and sys._getframe()


def in_context(x, count):
    context = contextvars.Context()
    for variable in VARIABLES[:count]:
        context.run(variable.set, x if variable is VARIABLES[count - 1] else 0)
    return context


def token(x):
    context = in_context(x, 1)
    return context.run(VARIABLES[0].set, 0)


def cached(size, x):
    function = functools.lru_cache(size)(lambda *_: x)
    for i in range(5):
        function(i, x)
    return function


def future(action):
    return after(action, asyncio.Future(loop=Loop()))


def task(x):
    return having(asyncio.Task(coroutine(x), loop=Loop()), "_log_destroy_pending", False)


def local_class(x):
    class Meta(type):
        pass

    class Local(Node, metaclass=Meta):
        __slots__ = ("slot",)
        held = x

        def method(self) -> int:
            return super().method()

    return Local


def module(x):
    made = types.ModuleType("made")
    exec("def function(): pass", vars(made))
    return having(made, "x", x)


def annotated(x):
    def function(a: x):
        pass

    return function


def subclass(base):
    return type(f"Sub_{base.__name__}", (base,), {})


KINDS = {
    "attribute": lambda x: having(Node(), "x", x),
    "attribute after vars": lambda x: after(vars, having(Node(), "x", x)),
    "attribute before vars": lambda x: having(after(vars, Node()), "x", x),
    "the dictionary alone": lambda x: vars(having(Node(), "x", x)),
    "replaced dictionary": lambda x: having(having(Node(), "x", x), "__dict__", {"y": x}),
    "copied dictionary": lambda x: vars(having(Node(), "x", x)).copy(),
    "deleted attribute": lambda x: after(lambda node: delattr(node, "x"), having(having(Node(), "x", x), "y", x)),
    "changed class": lambda x: having(having(Node(), "x", x), "__class__", subclass(Node)),
    "dictionary with other keys": lambda x: after(lambda node: vars(node).update({x: 1}), Node()),
    "own dictionary": lambda x: after(lambda d: setattr(d, "__dict__", d), subclass(dict)(x=x)),
    "many attributes": crowded,
    "slot": lambda x: having(Slots(), "c", x),
    "private slot": lambda x: having(Slots(), "_Slots__b", x),
    "inherited slot": lambda x: having(having(having(MoreSlots(), "a", x), "d", x), "e", x),
    "dataclass": Record,
    "namespace": lambda x: types.SimpleNamespace(x=x),
    **{f"attribute of {base.__name__}": lambda x, base=base, start=start: having(subclass(base)(*start), "x", x)
       for base, *start in [(int, -10 ** 40), (int,), (float,), (str, "é" * 9), (bytes, b"abc"), (bytearray,),
                            (tuple, "abc"), (list,), (dict,), (set,), (frozenset,), (OSError,), (collections.deque,),
                            (collections.OrderedDict,), (collections.defaultdict,), (types.ModuleType, "m"),
                            (property,), (functools.partial, print), (itertools.count,)]},
    **{f"element of {base.__name__}": lambda x, base=base: (base([x]), subclass(base)([x]))
       for base in (tuple, list, set, frozenset, collections.deque)},
    **{f"entry of {base.__name__}": lambda x, base=base: (base({x: 1}), base(a=x), subclass(base)({x: x}))
       for base in (dict, collections.OrderedDict, collections.Counter)},
    "large list": lambda x: [0] * 1000 + [x],
    "large tuple": lambda x: (0,) * 1000 + (x,),
    "dict with holes": lambda x: with_holes({}, dict.pop, x),
    "OrderedDict with holes": lambda x: with_holes(collections.OrderedDict(), collections.OrderedDict.pop, x),
    "set with holes": lambda x: with_holes(set(), set.remove, x),
    "long deque": rotated,
    "default factory": collections.defaultdict,
    "named tuple": lambda x: Point(1, x),
    "struct sequence": lambda x: time.struct_time([x] * 9),
    "slice": lambda x: slice(x, x, x),
    "mapping proxy": lambda x: types.MappingProxyType({1: x}),
    "memoryview": lambda x: (view := memoryview(having(subclass(bytes)(b"ab"), "x", x)), iter(view)),
    "alias": lambda x: list[x] | None,
    **{f"{base.__name__}.{view}": lambda x, base=base, view=view: (
        seen := getattr(base({1: x, 2: x}), view)(), after(next, iter(seen)), after(next, reversed(seen)))
       for base in (dict, collections.OrderedDict) for view in ("keys", "values", "items")},
    **{f"iterator of {base.__name__}": lambda x, base=base: (iter(base([x])), reversed(base([x])))
       for base in (tuple, list, collections.deque)},
    **{f"iterator of {value!r}": lambda x, value=value: iter(having(subclass(type(value))(value), "x", x))
       for value in ("a", "é", b"a", bytearray(1))},
    "iterator of set": lambda x: iter({x}),
    "iterator of sequence": lambda x: iter(having(Node(), "x", x)),
    "iterator of callable": lambda x: iter(x, x),
    "enumerate": lambda x: after(next, enumerate([x, x])),
    "zip": lambda x: after(next, zip([x, x], [x, x])),
    "map": lambda x: map(x, [x]),
    "filter": lambda x: filter(x, [x]),
    "itertools": lambda x: (after(next, itertools.chain([x], [x])), itertools.islice([x], 1), itertools.repeat(x)),
    "itemgetter": operator.itemgetter,
    "closure": lambda x: lambda: x,
    "cell": types.CellType,
    "default": lambda x: lambda a=x: 0,
    "keyword default": lambda x: lambda *, a=x: 0,
    "annotation": annotated,
    "attribute of function": lambda x: having(having(lambda: 0, "x", x), "__doc__", x),
    "globals": lambda x: eval("lambda: 0", {"x": x}),
    "method": lambda x: x.method,
    "function of method": lambda x: types.MethodType(x, 1),
    "built-in method": lambda x: [x].append,
    "method wrapper": lambda x: [x].__len__,
    "classmethod": classmethod,
    "staticmethod": staticmethod,
    "property": lambda x: property(x, x, x, x),
    "super": lambda x: super(Node, x),
    "class": local_class,
    "instance of class": lambda x: local_class(x)(),
    "base class": lambda x: subclass(local_class(x)),
    "slot descriptor": lambda x: vars(local_class(x))["slot"],
    "module": module,
    "function of module": lambda x: module(x).function,
    "arguments of exception": ValueError,
    "attribute of exception": lambda x: having(subclass(KeyError)(), "x", x),
    "notes": lambda x: having(ValueError(), "__notes__", [x]),
    "cause": lambda x: having(ValueError(), "__cause__", ValueError(x)),
    "context": lambda x: caught(chained, x).with_traceback(None),
    "exception group": lambda x: ExceptionGroup("several", [ValueError(x)]),
    **{f"{kind.__name__}.{name}": lambda x, kind=kind, name=name: having(kind(), name, x) for kind, name in [
        (StopIteration, "value"), (SystemExit, "code"), (ModuleNotFoundError, "path"), (FileNotFoundError, "filename2"),
        (NameError, "name"), (AttributeError, "obj"), (SyntaxError, "text")]},
    "unicode error": lambda x: having(caught(b"\xff".decode), "reason", x).with_traceback(None),
    "traceback": lambda x: caught(fail, x).__traceback__,
    "frame": own_frame,
    "frame with locals": with_locals,
    "locals of frame": lambda x: own_frame(x).f_locals,
    "trace function": lambda x: having(own_frame(0), "f_trace", x),
    "new generator": generator,
    "suspended generator": lambda x: after(next, generator(x)),
    "generator with frame object": lambda x: after(lambda made: made.gi_frame, after(next, generator(x))),
    "stack of generator": lambda x: after(next, on_stack([x])),
    "loop in generator": lambda x: after(next, iterating(x)),
    "yield from": lambda x: after(next, delegating(x)),
    "exception in generator": lambda x: after(next, handling([x])),
    "cell in generator": lambda x: after(next, capturing(x)),
    "finished generators": lambda x: (after(list, generator(x)), after(lambda made: made.close(), generator(x)), x),
    "generator expression": lambda x: (x for _ in [1]),
    "new coroutine": coroutine,
    "suspended coroutine": lambda x: start(coroutine(x)),
    "coroutine wrapper": lambda x: coroutine(x).__await__(),
    "async generator": lambda x: after(lambda made: start(made.asend(None)), async_generator(x)),
    "asend": lambda x: async_generator(0).asend(x),
    "athrow": lambda x: async_generator(x).athrow(ValueError(x)),
    "anext": lambda x: anext(async_generator(0), x),
    "weak callback": lambda x: weakref.ref(Node, x),
    "weak proxy callback": lambda x: weakref.proxy(Node, x),
    "weak subclass": lambda x: having(subclass(weakref.ref)(Node), "x", x),
    "weak key dictionary": lambda x: weakref.WeakKeyDictionary({Node: x}),
    "weak and strong": lambda x: (weakref.ref(x), weakref.proxy(x), weakref.WeakMethod(x.method), x),
    "context variable": lambda x: contextvars.ContextVar("v", default=x),
    "small context": lambda x: in_context(x, 2),
    "large context": lambda x: in_context(x, 40),
    "token": token,
    "partial": lambda x: having(functools.partial(x, x, key=x), "x", x),
    "cmp_to_key": lambda x: functools.cmp_to_key(x)(x),
    "bounded cache": lambda x: cached(3, x),
    "unbounded cache": lambda x: cached(None, x),
    "result": lambda x: future(lambda made: made.set_result(x)),
    "exception of future": lambda x: future(lambda made: made.set_exception(caught(fail, x))),
    "callbacks": lambda x: future(lambda made: [made.add_done_callback(x) for _ in range(3)]),
    "cancel message": lambda x: future(lambda made: made.cancel(x)),
    "attribute of future": lambda x: having(future(id), "x", x),
    "subclass of future": lambda x: having(subclass(asyncio.Future)(loop=Loop()), "x", x),
    "iterator of future": lambda x: iter(future(lambda made: made.add_done_callback(x))),
    "task": task,
    "attribute of task": lambda x: having(task(0), "x", x),
    "thread local": lambda x: having(threading.local(), "x", x),
}


def hold_from_c(value):
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))


def ring(name):
    """The instance's class is named after the kind, so that a failure names it."""
    owner = type(name, (Node,), {})()
    owner.part = KINDS[name](owner)
    return owner


def build():
    for name in KINDS:
        ring(name)
        hold_from_c(ring(name))
        hold_from_c(ring(name).part)
    # Only a frame object, or only a dictionary, leads into these cycles.
    owner = Node()
    owner.part = after(next, generator(owner))
    hold_from_c(owner.part.gi_frame)
    owner = Node()
    owner.part = ring("attribute")
    owner.me = owner
    hold_from_c(vars(owner))
