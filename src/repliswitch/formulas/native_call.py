"""Let a Numba loop call compiled formulas by their address.

To Numba an address is a plain integer, so one cached loop serves every model. This is apart from `codegen` because
loading a model file must not import Numba.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from repliswitch.formulas.codegen import INDEX, SIGNATURE


def _evaluate(typing_context: Any, address: Any, variables: Any, constants: Any, out: Any) -> Any:
    """Evaluate the formulas at `address` for one row of variables. All three arrays must be contiguous.

    A loop calls `evaluate(address, variables, constants, out)`. Numba runs this function while it compiles that loop,
    with the types of the arguments, and takes from it the call's signature and the function that writes the call.
    """
    return types.void(types.int64, variables, constants, out), _write_call


def _write_call(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
    address, *arrays = arguments
    array_types = signature.args[1:]
    pointers = []
    for array_type, array in zip(array_types, arrays, strict=True):
        pointers.append(context.make_array(array_type)(context, code, array).data)
    function = code.inttoptr(address, SIGNATURE.as_pointer())
    row_count = INDEX(1)
    code.call(function, [row_count, *pointers])
    return context.get_dummy_value()  # Numba's None


evaluate: Any = intrinsic(_evaluate)
