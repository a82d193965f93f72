"""Python to LLVM's IR, through Numba's typing and lowering, and no further.

Left to itself, Numba optimises each function with all that it calls and makes machine code of
it, at every level of a call tree. Here a helper stays IR, and only an entry point pays for that.
"""

import inspect
from collections.abc import Callable
from types import CodeType
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import compiler, errors, funcdesc, lowering, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import LoweringPass, PassManager, register_pass
from numba.core.imputils import lower_builtin, user_function
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global, signature

from pvlambert.simd.fingerprint import Fingerprints, Opaque

# Only "contract": the other fast-math flags delete NaN tests and exact rounding steps. It is taken
# off vectors, since `lanes.py` writes the multiply-adds of vectors itself.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def _align_stack(function: Any) -> None:
    """Left alone, LLVM spills registers to slots that straddle cache lines."""
    function.attributes.alignstack = 64
    function.attributes.add("nounwind")  # llvmlite prints the alignment only beside a flag


class Unit(JITCodeLibrary):
    """One function's IR, and the units that it calls. It never becomes machine code itself."""

    description: Any  # its symbols and types
    environment: Any  # the Python objects that it needs when it runs
    has_vectors = False

    def add_ir_module(self, module: Any) -> None:
        """Let vector code round as it is written, and give it an aligned stack."""
        for block in (block for function in module.functions for block in function.blocks):
            for instruction in block.instructions:
                if isinstance(instruction.type, ir.VectorType):
                    instruction.flags.clear()
                    self.has_vectors = True
        # A callee's vectors count too, since inlining does not pass its alignment on.
        if any(each.has_vectors for each in self.reached() if isinstance(each, Unit)):
            for function in module.functions:
                if function.blocks:
                    _align_stack(function)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        # Enough to shrink the IR before it is copied into each caller.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())

    def finalize(self) -> None:
        self._finalized = True

    def reached(self) -> list[Any]:
        """Return this unit and every library that it calls, each once."""
        reached = [self]
        for library in reached:
            for callee in library._linking_libraries if isinstance(library, Unit) else ():
                if callee not in reached:
                    reached.append(callee)
        return reached

    def environments(self) -> list[Any]:
        return [each.environment for each in self.reached() if isinstance(each, Unit)]

    def linked(self) -> Any:
        """Return a new module of this function and all that it calls."""
        module = self._final_module.clone()
        for callee in self.reached()[1:]:
            own = isinstance(callee, Unit)
            module.link_in(callee._final_module if own else callee._get_module_for_linking(), True)
        return module

    def _get_module_for_linking(self) -> Any:
        """Serve a caller that Numba compiles in its usual way, such as a user's loop."""
        if self._shared_module is None:
            self._shared_module = self.linked()
            for function in self._shared_module.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = "linkonce_odr"
        return self._shared_module


class Style(NamedTuple):
    """How a function is called."""

    inline: bool = False
    counted: bool = True  # whether arrays have reference counts, which allocation needs
    wrapper: str = ""  # "python" or "c", for an entry point


class _Lower(lowering.Lower):
    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Round a product of vectors that is given a name, so that all its uses see one value."""
        is_temporary = name.startswith("$")
        if not is_temporary and hasattr(value, "factors"):
            value.factors = None
        super().storevar(value, name, argidx)


def _c_wrapper(context: Any, description: Any) -> Any:
    """Return a module that gives a C ABI to a function which never raises.

    Numba's own wrapper forbids inlining, which a fused loop needs.
    """
    module, result, arguments = (
        context.create_module("c"),
        description.restype,
        description.argtypes,
    )
    inner = context.call_conv.get_function_type(result, arguments)
    callee = ir.Function(module, inner, description.llvm_func_name)
    outer = ir.FunctionType(context.get_value_type(result), map(context.get_value_type, arguments))
    wrapper = ir.Function(module, outer, description.llvm_cfunc_wrapper_name)
    builder = ir.IRBuilder(wrapper.append_basic_block())
    _, value = context.call_conv.call_function(builder, callee, result, arguments, wrapper.args)
    builder.ret(value)
    return module


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(LoweringPass):
    _name = "pvlambert_lowering"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        context, style = state.targetctx, state.style
        unit = state.cr = Unit(context.codegen(), state.func_id.func_qualname)
        unit.description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            *(state.func_ir, state.typemap, state.return_type, state.calltypes),
            mangler=context.mangler,
            inline=style.inline,
            noalias=False,
            abi_tags=[state.flags.get_mangle_string()],
        )
        with context.push_code_library(unit):
            lower = _Lower(context, unit, unit.description, state.func_ir, state.metadata)
            lower.lower()
            if style.wrapper == "python":
                lower.create_cpython_wrapper(release_gil=True)
            elif style.wrapper == "c":
                unit.add_ir_module(_c_wrapper(context, unit.description))
        unit.environment = lower.env
        unit.description.typemap = unit.description.calltypes = None  # large, and done with
        return True


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager, standard = PassManager("pvlambert"), compiler.DefaultPassBuilder
        # Each of these analyses the whole function: for `with`, for array formulas, for closures.
        needless = {untyped_passes.WithLifting, typed_passes.NopythonRewrites}
        if not any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts):
            needless |= {
                untyped_passes.InlineClosureLikes,
                untyped_passes.MakeFunctionToJitFunction,
            }
        for part in (standard.define_untyped_pipeline, standard.define_typed_pipeline):
            manager.passes += [each for each in part(self.state).passes if each[0] not in needless]
        manager.add_pass(typed_passes.NoPythonSupportedFeatureValidation)
        manager.add_pass(typed_passes.IRLegalization)
        manager.add_pass(_Lowering)
        manager.finalize()
        return [manager]


def translate(function: Callable[..., Any], arguments: Any, result: Any, style: Style) -> Unit:
    """Type and lower a function. With None for `result`, its type is inferred."""
    flags = compiler.Flags()
    # Numba's own functions, such as `min`, inherit these and compile anew for each set of them.
    options = {**OPTIONS, "nopython": True, "forceinline": True, "_nrt": style.counted}
    cpu_target.options.parse_as_flags(flags, options)
    contexts = cpu_target.typing_context, cpu_target.target_context
    pipeline = _Pipeline(*contexts, None, tuple(arguments), result, flags, {})
    pipeline.state.style = style
    unit: Unit = pipeline.compile_extra(function)
    return unit


# By function, argument types and style: the fingerprint then, and the unit or why there is none.
_helpers: dict[tuple[Any, Any, Style], tuple[str | None, Unit | Exception]] = {}


def _fingerprint(function: Callable[..., Any], fingerprints: Fingerprints) -> str | None:
    try:
        return fingerprints.of(function)
    except Opaque:
        return None


def forget_changed_helpers() -> None:
    """Drop the IR of helpers whose code or constants have changed, as they may in a notebook."""
    fingerprints = Fingerprints()
    for key, (then, _) in list(_helpers.items()):
        if then is None or then != _fingerprint(key[0], fingerprints):
            del _helpers[key]


def _holds_vectors(kind: Any) -> bool:
    """Tell whether an argument is one that a real call would have to pass through memory."""
    return getattr(kind, "is_vector", False) or any(map(_holds_vectors, getattr(kind, "types", ())))


def _helper(function: Callable[..., Any], arguments: Any, style: Style) -> Unit:
    caller = ConfigStack.top_or_none()
    style = style._replace(counted=style.counted and (caller is None or caller.nrt))
    style = style._replace(inline=style.inline or any(map(_holds_vectors, arguments)))
    key = (function, tuple(arguments), style)
    if key not in _helpers:
        try:
            outcome: Unit | Exception = translate(function, arguments, None, style)
        except errors.TypingError as error:  # typing tries each call many times
            outcome = error
        _helpers[key] = _fingerprint(function, Fingerprints()), outcome
    outcome = _helpers[key][1]
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def register(function: Callable[..., Any], style: Style) -> None:
    """Make a function callable from compiled code."""

    def typer(_: Any, given: Any, keywords: Any) -> Any:
        parameters = inspect.signature(function)
        arguments = fold_arguments(
            *(parameters, given, keywords),
            normal_handler=lambda _, __, kind: kind,
            default_handler=lambda _, __, default: types.Omitted(default),
            stararg_handler=lambda _, __, kinds: types.StarArgTuple(kinds),
        )
        result = _helper(function, arguments, style).description.restype
        return signature(result, *arguments).replace(pysig=parameters)

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        unit = _helper(function, called.args, style)
        context.add_linking_libs([unit])
        return user_function(unit.description, ())(context, builder, called, values)

    members = {"key": staticmethod(function), "generic": typer, "definition": style}
    infer_global(function, types.Function(type("Helper", (AbstractTemplate,), members)))
    lower_builtin(function, types.VarArg(types.Any))(lower)
