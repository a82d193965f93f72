"""Numba's typing and lowering, with less work for the same program.

Writing IR in Python, and then optimising it away, is most of a compilation.
"""

from collections import Counter
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils, ir, lowering
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.datamodel.registry import default_manager
from numba.core.registry import cpu_target
from numba.np.arrayobj import fix_integer_index, load_item, store_item


class _Typing:
    """Numba's typing context, remembering operators. It tries dozens of rules for each anew."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        resolve = cpu_target.typing_context.resolve_function_type
        called = getattr(function, "typing_key", function)
        if getattr(called, "__module__", None) != "_operator":
            return resolve(function, arguments, keywords)
        key = (function, tuple(arguments))
        if self._known.get(key) is None:
            self._known[key] = resolve(function, arguments, keywords)
        return self._known[key]


TYPING = _Typing()


@cache
def _has_counts(kind: Any) -> bool:
    return bool(default_manager[kind].contains_nrt_meminfo())


def _indices(kind: Any) -> tuple[Any, ...]:
    return tuple(kind.types) if isinstance(kind, types.Tuple | types.UniTuple) else (kind,)


def _reads(statement: Any) -> list[str]:
    source = statement.value if isinstance(statement, ir.Assign) else statement
    parts = source.list_vars() if isinstance(source, ir.Inst) else [source]
    return [part.name for part in parts if isinstance(part, ir.Var)]


def _settled(blocks: dict[int, Any]) -> list[Any]:
    """Return, in order, each assignment that is its variable's only one and precedes every use."""
    dominators = compute_cfg_from_blocks(blocks).dominators()
    assignments = []
    homes: dict[str, int] = {}
    doubtful: set[str] = set()
    for label, block in sorted(blocks.items()):  # the order of lowering
        before = dominators.get(label, ())
        for statement in block.body:
            doubtful.update(name for name in _reads(statement) if homes.get(name) not in before)
            if isinstance(statement, ir.Assign):
                assignments.append(statement)
                homes[statement.target.name] = label
    counts = Counter(each.target.name for each in assignments)
    doubtful.update(name for name, count in counts.items() if count > 1)
    return [each for each in assignments if each.target.name not in doubtful]


class LeanLower(lowering.Lower):
    """Gives a variable no stack slot if it is set once, and no reference count if it is borrowed.

    The caller keeps an argument alive for the whole call, and so its members and its views.
    """

    def init(self) -> None:
        super().init()
        self._uncounted_context = self.context.subtarget(enable_nrt=False)
        self._values: dict[str, Any] = {}
        self._slotless: set[str] = set()
        for assignment in _settled(self.func_ir.blocks):
            name = assignment.target.name
            if not self._is_counted(self.typeof(name)) or self._borrows(assignment):
                self._slotless.add(name)

    def _is_counted(self, kind: Any) -> bool:
        return bool(self.context.enable_nrt) and _has_counts(kind)

    def _borrows(self, assignment: Any) -> bool:
        source = assignment.value
        counted = [name for name in _reads(assignment) if _has_counts(self.typeof(name))]
        if not self._slotless.issuperset(counted):
            return False
        if not isinstance(source, ir.Expr):
            return isinstance(source, ir.Arg | ir.Var)
        if source.op not in ("getattr", "getitem", "static_getitem", "exhaust_iter"):
            return source.op == "build_tuple"
        whole = self.typeof(source.value.name)
        if isinstance(whole, types.BaseTuple):
            return source.op != "getattr" or source.attr in getattr(whole, "fields", ())
        called = self.fndesc.calltypes.get(source)
        if not (isinstance(whole, types.Array) and source.op.endswith("getitem") and called):
            return False
        return all(isinstance(k, types.Integer | types.SliceType) for k in _indices(called.args[1]))

    def lower_assign(self, kind: Any, assignment: Any) -> Any:
        if not (assignment.target.name in self._slotless and self._is_counted(kind)):
            return super().lower_assign(kind, assignment)
        usual, self.context = self.context, self._uncounted_context
        try:
            return super().lower_assign(kind, assignment)
        finally:
            self.context = usual

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._slotless:
            super()._alloca_var(name, kind)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._slotless else super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._slotless:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def delvar(self, name: str) -> None:
        if name not in self._slotless and self._is_counted(self.typeof(name)):
            super().delvar(name)

    def incref(self, kind: Any, value: Any) -> None:
        if self._is_counted(kind):
            super().incref(kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        if self._is_counted(kind):
            super().decref(kind, value)

    def lower_binop(self, result: Any, expression: Any, operator: Any) -> Any:
        """Call the operator as it was typed. Numba would type it again, and try for constants."""
        if not (expression.static_lhs is expression.static_rhs is ir.UNDEFINED):
            return super().lower_binop(result, expression, operator)
        called = self.fndesc.calltypes[expression]
        operands = tuple(map(self._cast_var, (expression.lhs, expression.rhs), called.args))
        function = TYPING.resolve_value_type(operator)
        exact = TYPING.resolve_function_type(function, called.args, {})
        value = self.context.get_function(function, exact)(self.builder, operands)
        return self.context.cast(self.builder, value, called.return_type, result)

    def _element(self, array: Any, index: Any) -> Any:
        """Return a pointer to one number of an array, or None for any other kind of indexing."""
        context, builder = self.context, self.builder
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        kinds = _indices(index_kind)
        if context.enable_boundscheck or not (
            type(kind) is types.Array
            and isinstance(kind.dtype, types.Number)
            and kind.layout == "C"
            and len(kinds) == kind.ndim
            and all(isinstance(each, types.Integer) for each in kinds)
        ):
            return None
        model, whole, given = (
            default_manager[kind],
            self.loadvar(array.name),
            self.loadvar(index.name),
        )
        shape = cgutils.unpack_tuple(builder, model.get(builder, whole, "shape"), kind.ndim)
        several = not isinstance(index_kind, types.Integer)
        values = cgutils.unpack_tuple(builder, given, kind.ndim) if several else [given]
        positions = [
            fix_integer_index(context, builder, *axis)
            for axis in zip(kinds, values, shape, strict=True)
        ]
        data = model.get(builder, whole, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, None, "C", positions)

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, sig: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, sig)
        kind = self.typeof(array.name)
        number = load_item(self.context, self.builder, kind, pointer)
        return self.context.cast(self.builder, number, kind.dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, sig: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, sig)
        kind = self.typeof(array.name)
        return store_item(
            self.context, self.builder, kind, self._cast_var(value, kind.dtype), pointer
        )
