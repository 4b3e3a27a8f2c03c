"""A compiler pipeline for many small kernels that call each other. It relies on Numba's private API.

Numba's own optimises and assembles every function together with all that it calls, so that the innermost are done many
times over. Here each is done once:

- An inlined kernel is only simplified, and never assembled on its own.
- Any other is assembled once, and its callers link to it by name.
- Literals and 32-bit integers are passed as plain integers, so that they do not multiply signatures.
- A named tuple is passed, and kept, as one value rather than as dozens.
"""

import collections
import contextlib
from collections.abc import Mapping
from typing import Any

import llvmlite.binding as llvm
from numba import extending, types
from numba.core import codegen, compiler, compiler_machinery, ir, lowering, typed_passes
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs, must_use_alloca
from numba.core.imputils import lower_constant
from numba.core.typing import Signature

from .fingerprint import Unrecognised, symbol_of
from .kernel import KernelSource

# For what kernels never use: closures, `with`, `raise`, array expressions, literal unrolling and annotated listings
_NEEDLESS_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "Rewrite dynamic raises"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "nopython_rewrites", "annotate_types"),
}


class WholeTuple(types.NamedTuple):
    """A named tuple that a call passes as one value."""

    def __init__(self, members: tuple[types.Type, ...], cls: type) -> None:
        super().__init__(members, cls)
        self.name = f"whole {self.name}"

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.instance_class.__name__, ()

    def unify(self, _: object, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.NamedTuple) and other.key == self.key else None


@extending.register_model(WholeTuple)
class _WholeTupleModel(extending.models.TupleModel):
    def get_argument_type(self) -> object:
        return self.get_value_type()

    def as_argument(self, builder: object, value: object) -> object:
        return value

    from_argument = as_argument


@extending.lower_cast(types.NamedTuple, WholeTuple)
def _as_whole(context: object, builder: object, given: types.Type, wanted: types.Type, value: object) -> object:
    return value


def _passed_as(given: types.Type) -> types.Type:
    if isinstance(given, types.Literal):
        return _passed_as(given.literal_type)
    if isinstance(given, types.NamedTuple):
        return WholeTuple(given.types, given.instance_class)
    return types.int64 if given == types.int32 else given


class CalleeType(types.Callable, types.Opaque):
    """The type of a kernel in the code of another, from its Numba dispatcher."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(f"kernel {dispatcher.__name__} at {id(dispatcher):#x}")
        self._dispatcher = dispatcher
        # Python never calls these overloads, and those that are inlined have no machine code to register.
        dispatcher.add_overload = lambda result: dispatcher.overloads.update({result.signature.args: result})
        extending.lower_builtin(self, types.VarArg(types.Any))(self._lower_call)

    def get_call_type(self, _: object, arguments: tuple[types.Type, ...], keywords: object) -> Signature:
        parameters, given = self._dispatcher.fold_argument_types(arguments, keywords)
        passed = tuple(map(_passed_as, given))
        self._dispatcher.compile(passed)
        return self._dispatcher.overloads[passed].signature.replace(pysig=parameters)

    def get_call_signatures(self) -> tuple[list[Signature], bool]:
        return self._dispatcher.nopython_signatures, True

    def get_impl_key(self, _: Signature) -> "CalleeType":
        return self

    def _lower_call(self, context: Any, builder: object, signature: Signature, arguments: list[object]) -> object:
        callee = self._dispatcher.overloads[tuple(signature.args)]
        if callee.fndesc.inline:
            context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, arguments)


extending.register_model(CalleeType)(extending.models.OpaqueModel)
lower_constant(CalleeType)(lambda context, *_: context.get_dummy_value())


class _Library(codegen.JITCodeLibrary):
    """Machine code for one kernel, with all that it inlines."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _pass_builder(self, level: int) -> llvm.PassBuilder:
        options = llvm.create_pipeline_tuning_options(speed_level=level)
        options.loop_vectorization, options.slp_vectorization = True, False
        return llvm.create_pass_builder(self.codegen._tm, options)  # noqa: SLF001 (Numba has no public way)

    def _optimize(self, level: int) -> None:
        builder = self._pass_builder(level)
        builder.getModulePassManager().run(self._final_module, builder)

    def _simplify(self) -> None:
        """Inline, which also decides the branches that depend on the arguments' types."""
        passes = llvm.create_new_module_pass_manager()
        if not hasattr(passes, "add_always_inliner_pass"):  # Before llvmlite 0.45
            self._optimize(1)
            return
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._pass_builder(0))

    def _optimize_final_module(self) -> None:
        self._simplify()
        self._optimize(3)


class _InlinedLibrary(_Library):
    """The code of an inlined kernel, which only its callers assemble."""

    def _optimize_final_module(self) -> None:
        self._simplify()

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(lowering.Lower):
    """Keeps out of memory every variable that is assigned once, and not only those that one block uses."""

    def init(self) -> None:
        super().init()
        self.fndesc.mangled_name = self.metadata.get("symbol", self.fndesc.mangled_name)

    def _find_singly_assigned_variable(self) -> None:
        blocks = self.func_ir.blocks
        dominators, pinned = compute_cfg_from_blocks(blocks).dominators(), must_use_alloca(blocks)
        assigned_in = collections.defaultdict(list)
        for label, block in blocks.items():
            for assignment in block.find_insts(ir.Assign):
                assigned_in[assignment.target.name].append(label)
        home = {name: labels[0] for name, labels in assigned_in.items() if len(labels) == 1 and name not in pinned}
        for label, names in compute_use_defs(blocks).usemap.items():
            for name in names & home.keys():
                if home[name] >= label or home[name] not in dominators.get(label, ()):  # Blocks are lowered in order.
                    del home[name]
        self._singly_assigned_vars, self._blk_local_varmap = set(home), {}

    def delvar(self, name: str) -> None:
        """There are no references to count."""


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "censor_env_lowering"
    lowering_class = _Lower


def pipeline_for(kernel: KernelSource, options: Mapping[str, object]) -> type[compiler.CompilerBase]:
    """The `pipeline_class` of the kernel's dispatcher."""

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[compiler_machinery.PassManager]:
            state = self.state
            state.flags.no_compile = state.flags.forceinline
            library = _InlinedLibrary if state.flags.forceinline else _Library
            state.library = library(state.targetctx.codegen(), kernel.__name__)
            state.library.enable_object_caching()
            if not state.flags.forceinline:
                with contextlib.suppress(Unrecognised):
                    state.metadata["symbol"] = symbol_of(kernel, options, state.args)
            manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
            manager.passes = [
                (_Lowering if step is typed_passes.NativeLowering else step, description)
                for step, description in manager.passes
                if step.name() not in _NEEDLESS_PASSES
            ]
            manager.finalize()
            return [manager]

    return Pipeline
