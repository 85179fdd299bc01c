"""Named tuples of many arrays, which travel from step to step as one pointer.

numba would hand each step seven or more words for every array, and some steps take sixty arrays.
Generating and optimising that code would take much of the first run.
"""

import hashlib
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"reference to {self.instance_class.__module__}.{target.name}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        digest = hashlib.sha256(self.name.encode()).hexdigest()[:12]
        return self.instance_class.__name__ + digest, ()


def by_reference(kind: Class) -> Class:
    """For a named tuple that Python makes. Kernels can read its fields, by name only."""
    as_tuple = typeof_impl.dispatch(tuple)
    typeof_impl.register(kind, lambda value, context: _Reference(as_tuple(value, context)))
    return kind


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@unbox(_Reference)
def _put_on_stack(kind: _Reference, value: Any, context: Any) -> Any:
    """It lives as long as the call from Python."""
    native = context.unbox(kind.target, value)
    pointer = cgutils.alloca_once_value(context.builder, native.value)
    return NativeValue(pointer, native.is_error, native.cleanup)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return dict(zip(kind.target.fields, kind.target, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))
