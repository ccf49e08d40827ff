"""numba's compiler, without reference counting in the kernels that only borrow arrays.

numba counts the references to every array and view, with atomic operations, and allocates a counter for each array that
Python passes in. In a kernel of a few microseconds that is much of its time. A kernel that neither makes nor returns
an array has nothing to free, and its caller keeps alive all that it sees, so it needs no counts.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import InlineOverloads

_VIEWS = {"getitem", "static_getitem", "getattr", "build_tuple", "exhaust_iter", "getiter", "iternext", "pair_first"}
"""The expressions that give access to memory which is already there."""
_CONTAINERS = (types.List, types.ListType, types.DictType, types.Set, types.UnicodeType)


def _only_borrows(state: Any) -> bool:
    """Whether a typed function allocates nothing, is handed no new array and returns none."""

    def is_counted(kind: Any) -> bool:
        return bool(state.targetctx.data_model_manager[kind].contains_nrt_meminfo())

    def allocates(statement: Any) -> bool:
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):  # which copies an array that may overlap its target
            return is_counted(state.typemap[statement.value.name]) or has_array_index(statement)
        if not isinstance(statement, ir.Assign) or not isinstance(statement.value, ir.Expr):
            return False
        kind, operation = state.typemap[statement.target.name], statement.value.op
        if operation == "getitem":
            return has_array_index(statement.value)
        is_view = operation in _VIEWS or isinstance(kind, types.EnumerateType | types.ZipType)
        return is_counted(kind) and not is_view

    def has_array_index(access: Any) -> bool:
        return isinstance(access.index, ir.Var) and is_counted(state.typemap[access.index.name])

    if any(isinstance(kind, _CONTAINERS) for kind in state.typemap.values()):
        return False
    statements = (statement for block in state.func_ir.blocks.values() for statement in block.body)
    return not is_counted(state.return_type) and not any(map(allocates, statements))


@register_pass(mutates_CFG=False, analysis_only=True)
class _DropReferenceCounts(AnalysisPass):
    _name = "drop_reference_counts"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        if _only_borrows(state):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            vars(state.targetctx).pop("nrt", None)  # cached, with the setting that it had
        return False


class KernelCompiler(CompilerBase):
    """numba's passes, and ours once the types are known."""

    def define_pipelines(self) -> list[Any]:
        """The one pipeline."""
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_DropReferenceCounts, InlineOverloads)
        passes.finalize()
        return [passes]
