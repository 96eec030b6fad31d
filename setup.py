"""Build the Cython kernels and the Fortran model into hpcda/_compiled.

CC, CFLAGS, FC, FFLAGS and LDFLAGS are honoured. HPCDA_ARCH chooses the processor: "native" (the
default), "portable", or anything that -march accepts, such as "x86-64-v3" for AVX2.
HPCDA_CHECKS=yes adds bounds checks and the sanitisers, for `make test-sanitized`.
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
CHECKED = os.environ.get("HPCDA_CHECKS") == "yes"

# None of these lets the compiler reorder sums or assume that numbers are finite.
OPTIMIZE = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]
GFORTRAN = [*OPTIMIZE, "-freciprocal-math", "-fstack-arrays", "-frecursive"]
GFORTRAN += ["-fno-tree-loop-distribute-patterns"]  # short copies are quicker without memcpy
# Work arrays on the stack then start on a cache line, which is worth a sixth of the model's time.
ALIGNED_STACK = ["-mpreferred-stack-boundary=6", "-mincoming-stack-boundary=4"] if X86 else []
SANITIZE = ["-fsanitize=address,undefined", "-fno-omit-frame-pointer", "-g1"] if CHECKED else []
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
} | ({"show_performance_hints": False} if CHECKED else {})
# For each tool: its package for apt-get and for dnf, and what to type on macOS.
CURES = {
    "a C compiler": ("gcc libc6-dev", "gcc", "xcode-select --install"),
    "a Fortran compiler": ("gfortran", "gcc-gfortran", "brew install gcc"),
    "Python's headers": ("python3-dev", "python3-devel", "brew install python"),
}
INSTRUCTION_SETS = (
    "sse3 ssse3 sse4.1 sse4.2 popcnt avx avx2 fma bmi bmi2 avx512f avx512dq avx512cd avx512bw "
    "avx512vl avx512vbmi avx512vbmi2 avx512ifma avx512vnni avx512bitalg avx512vpopcntdq gfni"
)


def words(variable: str, default: str = "") -> list[str]:
    return shlex.split(os.environ.get(variable) or default)


def missing(tool: str, reason: str) -> SystemExit:
    apt, dnf, mac = CURES[tool]
    return SystemExit(
        f"hpcda needs {tool}, but {reason}. On a cluster, load its module. Elsewhere, type:\n"
        f"    sudo apt-get install {apt}    (Debian, Ubuntu)\n"
        f"    sudo dnf install {dnf}    (Fedora, Red Hat)\n"
        f"    {mac}    (macOS)"
    )


def compiler(tool: str, variable: str, default: str) -> list[str]:
    command = words(variable, default)
    if not shutil.which(command[0]):
        raise missing(tool, f"'{command[0]}' was not found ({variable} can name another)")
    return command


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


def start_fortran(command: list[str], folder: Path) -> subprocess.Popen[bytes]:
    # As one file, the modules' small routines are inlined into one another.
    source = "".join(f'include "{path.resolve()}"\n' for path in fortran_sources())
    (folder / "model.f90").write_text(source, "utf-8")
    return subprocess.Popen([*command, "-fPIC", "-c", "model.f90"], cwd=folder)


class BuildCompiled(build_ext):
    """Compile the Fortran while Cython writes its C, and link it into its bridge."""

    def build_extensions(self) -> None:
        cc = compiler("a C compiler", "CC", sysconfig.get_config_var("CC"))
        fc = compiler("a Fortran compiler", "FC", "gfortran")
        if not any(Path(folder, "Python.h").exists() for folder in self.include_dirs):
            raise missing("Python's headers", "Python.h was not found")
        version = output_of([*fc, "--version"])
        gnu = "GNU" in version
        fflags = [*GFORTRAN, *ALIGNED_STACK, "-fno-semantic-interposition"] if gnu else ["-O3"]
        fflags += ["-fcheck=all,no-array-temps", "-O2", *SANITIZE] if CHECKED else []
        fflags += tuning(words("FFLAGS"))
        # Tuned for AMD's processors, gfortran loads each operand again for every use, and is slower
        # on them by a tenth. This changes no instruction set.
        fflags += ["-mtune=skylake-avx512"] * (gnu and X86) + words("FFLAGS")
        # Python's own flags ask for debugging tables, which slow the build.
        cflags = [*OPTIMIZE, "-g0", *(["-O1", *SANITIZE] if CHECKED else [])]
        cflags += [*tuning(words("CFLAGS")), *words("CFLAGS")]

        folder = Path(self.build_temp).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        with start_fortran([*fc, *fflags], folder) as fortran:
            self.translate(folder)
        if fortran.returncode:
            raise SystemExit(f"{fc[0]} could not compile the model; its messages are above")

        macros = "".join(
            output_of([*cc, *filter(chooses_instructions, flags), "-dM", "-E", "-"])
            for flags in (cflags, fflags)
        )
        facts = [version, *fflags, *sorted(macros.splitlines())]
        facts += [path.read_text("utf-8") for path in fortran_sources()]
        (folder / "build_facts.h").write_text(build_facts(macros, "\n".join(facts)))

        for extension in self.extensions:
            extension.include_dirs += [str(folder), str(KERNELS)]
            extension.extra_link_args += SANITIZE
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

    def translate(self, folder: Path) -> None:
        """From Cython to C. An sdist, or a question about dependencies, need not wait for this."""
        for extension in self.extensions:
            [translated] = cythonize(
                extension,
                build_dir=str(folder),
                include_path=[str(KERNELS)],
                compiler_directives=DIRECTIVES,
                force=True,  # Cython sees no change of directives
            )
            extension.sources = translated.sources
            extension.extra_compile_args = translated.extra_compile_args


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
    ext_modules=[
        Extension(f"hpcda._compiled.{path.stem}", [str(path)])
        for path in sorted(KERNELS.glob("*.pyx"))
    ],
)
