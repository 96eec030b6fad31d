"""Build the Cython kernels and the Fortran model into hpcda/_compiled.

CC, CFLAGS, FC, FFLAGS and LDFLAGS are honoured. HPCDA_ARCH chooses the processor: "native" (the
default), "portable", or anything that -march accepts, such as "x86-64-v3" for AVX2.
"""

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sysconfig
from graphlib import TopologicalSorter
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("cython_kernels")
FORTRAN = Path("fortran_speedy")
X86 = platform.machine().lower() in ("x86_64", "amd64")

# None of these lets the compiler reorder sums or assume that numbers are finite.
OPTIMIZE = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]
GFORTRAN = [*OPTIMIZE, "-freciprocal-math", "-fstack-arrays", "-frecursive"]
# Work arrays on the stack then start on a cache line, which is worth a sixth of the model's time.
ALIGNED_STACK = ["-mpreferred-stack-boundary=6", "-mincoming-stack-boundary=4"] if X86 else []
INSTRUCTION_SETS = (
    "sse3 ssse3 sse4.1 sse4.2 popcnt avx avx2 fma bmi bmi2 avx512f avx512dq avx512cd avx512bw "
    "avx512vl avx512vbmi avx512vbmi2 avx512ifma avx512vnni avx512bitalg avx512vpopcntdq gfni"
)


def words(variable: str, default: str = "") -> list[str]:
    return shlex.split(os.environ.get(variable) or default)


def tuning(user_flags: list[str]) -> list[str]:
    """The flags that choose the processor, unless the user's own flags already do."""
    arch = os.environ.get("HPCDA_ARCH") or "native"
    if arch == "portable" or any(flag.startswith(("-march", "-mcpu")) for flag in user_flags):
        return []
    return [f"-march={arch}", "-mprefer-vector-width=512"] if X86 else [f"-mcpu={arch}"]


def chooses_instructions(flag: str) -> bool:
    return flag.startswith("-m") and flag not in ALIGNED_STACK


def output_of(command: list[str]) -> str:
    return subprocess.run(command, input="", text=True, check=True, stdout=subprocess.PIPE).stdout


def fortran_sources() -> list[Path]:
    """Each file holds the module of its name, and comes after the modules that it uses."""
    files = {path.stem: path for path in sorted(FORTRAN.rglob("*.f90"))}
    uses = {
        name: sorted(files.keys() & re.findall(r"^\s*use (\w+)", path.read_text("utf-8"), re.M))
        for name, path in files.items()
    }
    return [files[name] for name in TopologicalSorter(uses).static_order()]


class BuildCompiled(build_ext):
    """Compile the Fortran first, and link it into its bridge."""

    def build_extensions(self) -> None:
        folder = Path(self.build_temp).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        fc = words("FC", "gfortran")
        if not shutil.which(fc[0]):
            raise SystemExit(
                f"hpcda needs a Fortran compiler, and '{fc[0]}' was not found. Install one (sudo "
                "apt-get install gfortran, sudo dnf install gcc-gfortran or brew install gcc), "
                "or name yours in FC."
            )
        version = output_of([*fc, "--version"])
        gnu = "GNU" in version
        fflags = [*GFORTRAN, *ALIGNED_STACK, "-fno-semantic-interposition"] if gnu else ["-O3"]
        fflags += [*tuning(words("FFLAGS")), *words("FFLAGS")]
        cflags = [*OPTIMIZE, *tuning(words("CFLAGS")), *words("CFLAGS")]

        # As one file, the modules' small routines are inlined into one another.
        source = "".join(f'include "{path.resolve()}"\n' for path in fortran_sources())
        (folder / "model.f90").write_text(source, "utf-8")
        subprocess.run([*fc, *fflags, "-fPIC", "-c", "model.f90"], cwd=folder, check=True)

        cc = words("CC", sysconfig.get_config_var("CC"))
        macros = "".join(
            output_of([*cc, *filter(chooses_instructions, flags), "-dM", "-E", "-"])
            for flags in (cflags, fflags)
        )
        facts = [version, *fflags, *sorted(macros.splitlines())]
        facts += [path.read_text("utf-8") for path in fortran_sources()]
        (folder / "build_facts.h").write_text(build_facts(macros, "\n".join(facts)))

        for extension in self.extensions:
            extension.include_dirs += [str(folder), str(KERNELS)]
            if extension.name.endswith(".processor"):
                extension.extra_compile_args = ["-march=x86-64"] if X86 else []
            else:
                extension.extra_compile_args = [*cflags, *extension.extra_compile_args]
            if extension.name.endswith(".speedy"):
                extension.extra_objects = [str(folder / "model.o")]
                if gnu:
                    runtime = Path(output_of([*fc, "-print-file-name=libgfortran.a"]).strip())
                    extension.library_dirs.append(str(runtime.parent))
                    extension.libraries += ["gfortran", "m"]
        self.force = True  # setuptools sees no change of flags
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


def build_facts(macros: str, identity: str) -> str:
    """A header for the check of the processor at start-up."""
    checks = [
        f'    if (!__builtin_cpu_supports("{name}")) return "{name}";\n'
        for name in INSTRUCTION_SETS.split()
        if f"#define __{name.upper().replace('.', '_')}__ " in macros
    ]
    return (
        f'#define BUILD_DIGEST "{hashlib.sha256(identity.encode()).hexdigest()}"\n'
        "static const char *first_missing_instruction_set(void) {\n"
        f'{"".join(checks)}    return "";\n}}\n'
    )


setup(
    cmdclass={"build_ext": BuildCompiled},
    ext_modules=cythonize(
        [
            Extension(f"hpcda._compiled.{path.stem}", [str(path)])
            for path in sorted(KERNELS.glob("*.pyx"))
        ],
        build_dir="build/cython",
        include_path=[str(KERNELS)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
        },
    ),
)
