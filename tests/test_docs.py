"""The code in the README, the docs, the docstrings and examples/ runs, and the docs' links lead somewhere."""

import ast
import doctest
import importlib
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)

EXPERIMENT = re.compile(r"^python -m (applications\.(?:papers|ensemble_study)) ((?:.*\\\n)*.*)", re.MULTILINE)
# Workers import the main module, and a saved class registers its name for the whole process. Other code runs in
# this process, which has loaded torch and scikit-learn already.
NEEDS_A_PROCESS = re.compile(r"__main__|workers|executor|^class ", re.MULTILINE)


def label(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs code as a script in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(code):
        Path("script.py").write_text(code, "utf-8")
        if NEEDS_A_PROCESS.search(code):
            done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=400)
            assert done.returncode == 0, done.stderr
        else:
            runpy.run_path("script.py", run_name="__main__")

    return run


def reseeded(code, seed):
    """Add `seed` to every seed in the code, so that what it shows is known to hold for any."""
    return re.sub(r'(\bseed=|"seed": )(\d+)', lambda match: f"{match[1]}{int(match[2]) + seed}", code)


CODE = {page: code for page in PAGES if (code := "\n".join(BLOCK.findall(page.read_text("utf-8"))))}


@pytest.mark.parametrize("page", [page for page in CODE if "assert " not in CODE[page]], ids=label)
def test_a_pages_python_runs(page, run):
    run(CODE[page])


@pytest.mark.parametrize("page", [page for page in CODE if "assert " in CODE[page]], ids=label)
def test_a_pages_assertions_hold(page, run, seed):
    run(reseeded(CODE[page], seed))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXPERIMENT.search(page.read_text("utf-8"))], ids=label
)
def test_a_pages_experiments_take_their_options(page):
    """They would run for hours, so they are only parsed."""
    for package, options in EXPERIMENT.findall(page.read_text("utf-8")):
        command = importlib.import_module(f"{package}.__main__").main
        words = shlex.split(options.replace("\\\n", " "), comments=True)
        if package.endswith("papers"):
            command = command.get_command(None, words.pop(0))
        command.make_context(package, words)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=label)
def test_an_example_runs(example, run):
    run(example.read_text("utf-8"))


@pytest.mark.parametrize(
    "source",
    [path for path in sorted(ROOT.glob("asktell/**/*.py")) if ">>> " in path.read_text("utf-8")],
    ids=label,
)
def test_a_modules_docstring_examples_hold(source, tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(
        label(source.with_suffix("")).replace("/", ".").removesuffix(".__init__")
    )
    # doctest's own finder passes over what is published under another module.
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for node in ast.walk(ast.parse(source.read_text("utf-8"))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and (
            text := ast.get_docstring(node)
        ):
            runner.run(
                parser.get_doctest(reseeded(text, seed), vars(module).copy(), module.__name__, str(source), 0)
            )
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_a_pages_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in headings
            ], anchor
