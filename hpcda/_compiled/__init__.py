"""The extensions built from cython_kernels and fortran_speedy."""

from hpcda._compiled.processor import missing_instruction_set

if _missing := missing_instruction_set():
    raise SystemExit(
        f"hpcda was built for a processor with {_missing.upper()} instructions, and this one has "
        "none. Build it again on this kind of machine, or for any machine with "
        "HPCDA_ARCH=portable (for example: HPCDA_ARCH=portable make setup)."
    )
