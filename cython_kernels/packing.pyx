"""Between rows over all columns, and blocks that each hold those rows over some of the columns.

Block b has the columns order[edges[b]:edges[b + 1]], and the blocks follow one another.
"""

from cython cimport floating

ctypedef Py_ssize_t index


def pack(const floating[:, ::1] whole, const index[::1] order, const index[::1] edges,
         floating[::1] blocks):
    cdef index b, r, c, at = 0
    if blocks.shape[0] != whole.shape[0] * order.shape[0]:
        raise ValueError("the blocks do not fit the rows")
    with nogil:
        for b in range(edges.shape[0] - 1):
            for r in range(whole.shape[0]):
                for c in range(edges[b], edges[b + 1]):
                    blocks[at] = whole[r, order[c]]
                    at += 1


def unpack(const floating[::1] blocks, const index[::1] order, const index[::1] edges,
           floating[:, ::1] whole):
    cdef index b, r, c, at = 0
    if blocks.shape[0] != whole.shape[0] * order.shape[0]:
        raise ValueError("the blocks do not fit the rows")
    with nogil:
        for b in range(edges.shape[0] - 1):
            for r in range(whole.shape[0]):
                for c in range(edges[b], edges[b + 1]):
                    whole[r, order[c]] = blocks[at]
                    at += 1
