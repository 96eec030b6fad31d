"""Which instructions the other extensions use, and whether this processor has them.

This module alone is built without tuning, so that it loads anywhere.
"""

cdef extern from "build_facts.h":
    const char *BUILD_DIGEST
    const char *first_missing_instruction_set()


def missing_instruction_set():
    """The name of an instruction set that the build needs and the processor lacks, or ""."""
    return first_missing_instruction_set().decode()


def build_digest():
    """Differs between two builds whose model could give different bits."""
    return BUILD_DIGEST.decode()
