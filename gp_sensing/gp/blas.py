"""Matrix routines that NumPy lacks: triangular, symmetric, and in place on part of a matrix.

`scipy.linalg.blas` has them, but it copies any part of a matrix, and stops all other threads while
it runs. So these call the same routines through `scipy.linalg.cython_blas`, as Numba does.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from gp_sensing.arrays import Array


def add_product(C: Array, A: Array, B: Array, scale: float = 1.0) -> None:
    """C += scale A B."""
    if (len(A), A.shape[1], B.shape[1]) != (len(C), len(B), C.shape[1]):
        raise ValueError(f"cannot add {A.shape} times {B.shape} to {C.shape}")
    if _is_flipped(C):
        C, A, B = C.T, B.T, A.T
    (flip_a, A), (flip_b, B), inner = _by_columns(A), _by_columns(B), len(B)
    _call("dgemm", "NT"[flip_a], "NT"[flip_b], *C.shape, inner, float(scale), A, B, 1.0, C)


def add_gram(C: Array, A: Array, scale: float = 1.0) -> None:
    """C += scale A A^T, in the lower triangle alone."""
    if C.shape != (len(A), len(A)):
        raise ValueError(f"cannot add the square of {A.shape} to {C.shape}")
    flip_c, shape = _is_flipped(C), A.shape
    flip_a, A = _by_columns(A)
    _call("dsyrk", "LU"[flip_c], "NT"[flip_a], *shape, float(scale), A, 1.0, C.T if flip_c else C)


def multiply_in_place(T: Array, B: Array, *, lower: bool) -> Array:
    """Overwrite B with T B for triangular T, and return it."""
    return _triangular("dtrmm", T, B, lower)


def solve_in_place(T: Array, B: Array, *, lower: bool) -> Array:
    """Overwrite B with T^-1 B for triangular T, and return it."""
    return _triangular("dtrsm", T, B, lower)


def factorise_in_place(K: Array) -> Array:
    """Overwrite the lower triangle of K with its Cholesky factor, and return K."""
    if K.shape != (len(K), len(K)):
        raise ValueError(f"cannot factorise {K.shape}")
    flip, failed = _is_flipped(K), ctypes.c_int64(0)
    _call("dpotrf", "LU"[flip], len(K), K.T if flip else K, failed)
    if failed.value:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return K


def _triangular(name: str, T: Array, B: Array, lower: bool) -> Array:
    if T.shape != (len(B), len(B)):
        raise ValueError(f"cannot apply {T.shape} to {B.shape}")
    flip_b, (flip_t, T) = _is_flipped(B), _by_columns(T)
    out = B.T if flip_b else B  # (T B)^T = B^T T^T, with T on the right
    flags = "LR"[flip_b], "UL"[lower != flip_t], "NT"[flip_t != flip_b], "N"
    _call(name, *flags, *out.shape, 1.0, T, out)
    return B


def _column_step(M: Array) -> int:
    """The leading dimension of M, or 0 if it does not lie in memory as BLAS needs: by columns."""
    (rows, columns), (down, across) = M.shape, M.strides
    if M.dtype != np.float64 or not M.flags.aligned:
        return 0
    if not M.size:
        return max(rows, 1)
    step = across // 8 if columns > 1 else rows
    return step if step >= rows and (down == 8 or rows == 1) else 0


def _is_flipped(out: Array) -> bool:
    """Whether BLAS must take the transpose of a matrix that it is to overwrite."""
    if not (out.flags.writeable and (_column_step(out) or _column_step(out.T))):
        raise ValueError("the result must be writeable floats, in unbroken rows or columns")
    return not _column_step(out)


def _by_columns(M: Array) -> tuple[bool, Array]:
    """M or its transpose, whichever BLAS can read, and whether it is the transpose."""
    if _column_step(M.T):
        return True, M.T
    return False, M if _column_step(M) else np.array(M, dtype=float, order="F")


def _call(name: str, *arguments: str | int | float | Array | ctypes.c_int64) -> None:
    """Fortran takes everything by reference, and a leading dimension after each matrix."""
    routine, integer = _routine(name)
    references: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            step = integer(_column_step(value))
            references += [ctypes.c_void_p(value.ctypes.data), ctypes.byref(step)]
        elif isinstance(value, str):
            references.append(value.encode())
        elif isinstance(value, ctypes.c_int64):  # for a result
            references.append(ctypes.byref(value))
        else:
            number = ctypes.c_double(value) if isinstance(value, float) else integer(value)
            references.append(ctypes.byref(number))
    routine(*references)


@cache
def _routine(name: str) -> tuple[Callable[..., None], type]:
    """A BLAS or LAPACK routine, and the type of its integers, which its C signature tells."""
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    api, function = ctypes.pythonapi, ctypes.PYFUNCTYPE
    signature = function(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))(capsule)
    pointer = function(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = pointer(("PyCapsule_GetPointer", api))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(
        address
    ), ctypes.c_int64 if b"int64" in signature else ctypes.c_int
