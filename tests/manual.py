"""Follow a page of the manual as a reader would. docs/contributing.md gives the conventions."""

import contextlib
import doctest
import io
import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from hpcda.settings import resolve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

FENCE = re.compile(r"^( *)(`{3,}|~{3,})(.*?)\n(.*?)^ *\2$", re.MULTILINE | re.DOTALL)
MARK = re.compile(r"^ *<!-- (not run|add to|settings of|shortened): (\w.*?) -->", re.M | re.S)
NAMED = re.compile(r"(?:[Ss]ave (?:\w+ )+?as|[Hh]ere|This is) `([\w./-]+\.\w+)`")
EXPERIMENT = re.compile(r"hpcda[ .]cycle|hpcda train|make run")
BEYOND = re.compile(r"(?:^|[ /])(?:make(?! run)|pip|sudo|apt-get|sbatch|qsub|module) ", re.M)
CHECKS = {  # of a file that the page does not go on to use
    ".py": "python {name}",
    ".sh": "bash -e {name}",
    ".toml": "hpcda settings {name}",
    ".csv": "hpcda obs {name}",
}


@dataclass
class Block:
    line: int
    language: str
    text: str
    introduction: str  # the paragraph before it
    marks: dict

    @property
    def file(self):
        return self.marks.get("add to") or ["", *NAMED.findall(self.introduction)][-1]

    @property
    def kind(self):
        """What is to be done with it, or None if nobody knows."""
        if "not run" in self.marks or self.language == "math":
            return "nothing"
        if self.language in ("sh", "console"):
            if BEYOND.search("\n".join(line for line, _ in self.commands)):
                return None
            if not self.file.endswith(".sh"):
                return "commands" if self.commands else None
        if self.language in ("", "text") and re.search(r"\bprints\b", self.introduction):
            return "output"
        if self.file:
            return "file"
        if self.language == "python" and self.text.startswith(">>> "):
            return "pycon"
        return self.language if self.language in ("python", "pycon", "toml", "csv") else None

    @property
    def commands(self):
        """Each with what the page shows of its output."""
        text = re.sub(r"\\\n", "", self.text)
        if self.language == "sh":
            return [(text, "")]
        return [step.partition("\n")[::2] for step in re.split(r"^\$ ", text, flags=re.M)[1:]]


def blocks(page):
    text, found, end = page.read_text("utf-8"), [], 0
    for fence in FENCE.finditer(text):
        before, end = text[end : fence.start()], fence.end()
        paragraph = MARK.sub("", before).strip().rpartition("\n\n")[2]
        line, code = text.count("\n", 0, fence.start()) + 1, textwrap.dedent(fence[4])
        marks = dict(MARK.findall(before))
        found.append(Block(line, fence[3].strip(), code, " ".join(paragraph.split()), marks))
    return found


def assert_shown(printed, shown):
    """Three dots stand for anything."""
    printed, shown = (re.sub(r" +$", "", t, flags=re.M).strip("\n") for t in (printed, shown))
    same = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
    assert same, f"the page shows\n{shown}\nbut this was printed\n{printed}"


def recipe_of_make_run():
    """A function of the shell that does what `make run` does after the set-up, on one rank."""
    recipe = re.search(r"^run: setup\n\t(.*)", (ROOT / "Makefile").read_text("utf-8"), re.M)[1]
    recipe = re.sub(r"\$\((\w+)\)", r"${\1}", recipe)
    start = "local RANKS=1 BIN=.venv/bin OUT=runs/first; shift"
    return (
        f'make() {{ {start}; while [[ $1 == *=* ]]; do local "$1"; shift; done; {recipe} "$@"; }}'
    )


@dataclass
class Reader:
    """Works in the current folder, and puts there what the examples need of a checkout."""

    page: Path
    names: dict = field(default_factory=lambda: {"__name__": "__main__"})  # of the page's Python
    printed: dict = field(default_factory=dict)  # by the code or command

    def __post_init__(self):
        self.blocks = blocks(self.page)
        shutil.copytree(ROOT / "examples", "examples")
        shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
        shutil.copytree(ROOT / "docs/pictures", "docs/pictures")
        Path(".venv").symlink_to(sys.prefix)

    def follow(self):
        for block in self.blocks:
            try:
                assert block.kind, "this block can neither be run, nor has it a mark that says why"
                if block.kind != "nothing":
                    getattr(self, f"_{block.kind}")(block)
            except Exception as error:
                error.add_note(f"in the block at {self.page.name}:{block.line}")
                raise

    def said(self, words):
        """What the first command or code with these words printed."""
        return next(printed for code, printed in self.printed.items() if words in code)

    def shell(self, line, fails=False):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", f"{recipe_of_make_run()}\n{line}"],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=1200,
        )
        assert bool(done.returncode) == fails, (
            f"{line}\nended with {done.returncode}:\n{done.stdout}"
        )
        return self._note(line, done.stdout)

    def _note(self, code, printed):
        self.printed[code] = self.latest = printed
        return printed

    def _commands(self, block):
        more = " ".join(f"--set {pair}" for pair in block.marks.get("shortened", "").split())
        for command, shown in block.commands:
            lines = [re.sub(r"\s+# .*", "", line) for line in command.splitlines()]
            lines = [f"{line} {more}" if EXPERIMENT.search(line) else line for line in lines]
            printed = self.shell("\n".join(lines), fails=shown.startswith("hpcda: "))
            if shown.strip():
                assert_shown(printed, shown)

    def _python(self, block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile("\n" * block.line + block.text, self.page, "exec"), self.names)
        self._note(block.text, printed.getvalue())

    def _pycon(self, block):
        test = doctest.DocTestParser().get_doctest(block.text, {}, "", str(self.page), block.line)
        test.globs = self.names
        outcome = doctest.DocTestRunner(False, False, doctest.ELLIPSIS).run(test, clear_globs=False)
        assert outcome.attempted
        assert not outcome.failed

    def _output(self, block):
        assert_shown(self.latest, block.text)

    def _file(self, block):
        path = Path(block.file)
        path.parent.mkdir(parents=True, exist_ok=True)
        if (example := ROOT / "examples" / block.file.removeprefix("examples/")).is_file():
            assert example.read_text("utf-8") == block.text, f"the page differs from {example}"
        with path.open("a" if "add to" in block.marks else "w", encoding="utf-8") as file:
            file.write(block.text)
        later = "\n".join(
            b.text for b in self.blocks if b.line > block.line and b.kind != "nothing"
        )
        word = path.stem if path.suffix == ".py" else path.name
        if word != "__init__" and not re.search(rf"\b{re.escape(word)}\b", later):
            assert path.suffix in CHECKS, f"nothing on the page uses {path}"
            self.shell(CHECKS[path.suffix].format(name=path))

    def _toml(self, block):
        """Settings without a name must be accepted, by themselves or on top of an experiment."""
        if experiment := block.marks.get("settings of"):
            resolve(experiment, tomllib.loads(block.text))
        else:
            Path("unnamed.toml").write_text(block.text, "utf-8")
            resolve(Path("unnamed.toml"), {})

    def _csv(self, block):
        Path("unnamed.csv").write_text(block.text, "utf-8")
        rows = len(block.text.splitlines()) - 1
        assert f"CSV, {rows} observation" in self.shell("hpcda obs unnamed.csv")


@contextlib.contextmanager
def modules_of(folder):
    """Let the folder's modules be imported, and forget them afterwards."""
    path = sys.path[:]
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path[:] = path
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(folder)):
                del sys.modules[name]
