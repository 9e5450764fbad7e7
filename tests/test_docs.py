"""Every example runs: the manual's blocks, the docstrings, and the scripts in examples/."""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mdfocus

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
FENCE = re.compile(r"^( *)```(python|console)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
# tests/test_spark.py runs this page's blocks, on the cluster that it has started anyway.
RUN_ELSEWHERE = ROOT / "docs" / "spark.md"
# tests/test_cavaliers.py and tests/test_monitor_scores.py run these scripts on real data.
ARGUMENTS = {"cavaliers.py": ["--help"], "monitor.py": ["--help"]}


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    """An empty folder that looks like a checkout, with this environment's commands on the path."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "docs" / "images").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")


def program(page):
    """A page's blocks as one Python program, in which each line keeps its number."""
    text = page.read_text(encoding="utf-8")
    lines = [""] * text.count("\n")
    for block in FENCE.finditer(text):
        indent, language, body = block.groups()
        body = [line.removeprefix(indent) for line in body.splitlines()]
        first = text.count("\n", 0, block.start(3))
        lines[first : first + len(body)] = body if language == "python" else shell_calls(body)
    return "\n".join(lines)


def shell_calls(lines):
    """Python for each command of a console block, and a blank for each other line."""
    command = ""
    for line in lines:
        if command or line.startswith("$ "):
            command += line.removeprefix("$ ") + "\n"
        if command and not line.endswith("\\"):
            arguments = ["bash", "-o", "pipefail", "-c", command]
            yield f"__import__('subprocess').run({arguments}, check=True)"
            command = ""
        else:
            yield ""


def run_python(*arguments):
    done = subprocess.run(
        [sys.executable, *arguments], stdin=subprocess.DEVNULL, capture_output=True, timeout=300
    )
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p != RUN_ELSEWHERE and program(p).strip()], ids=lambda p: p.name
)
def test_the_blocks_of_a_page_run(page):
    script = Path(f"{page.name}.py")
    script.write_text(program(page), encoding="utf-8")
    run_python(script)


def test_the_examples_of_the_last_release_still_run():
    test_the_blocks_of_a_page_run(ROOT / "tests" / "fixtures" / "released" / "examples.md")


@pytest.mark.parametrize("block", ["```python\n1 / 0\n```\n", "```console\n$ false | cat\n```\n"])
def test_a_broken_block_is_caught(block):
    page = Path("page.md")
    page.write_text(f"```console\n$ echo one \\\n  two\none two\n```\n\n{block}")
    with pytest.raises(AssertionError, match="line 8"):
        test_the_blocks_of_a_page_run(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", sorted(script.name for script in ROOT.glob("examples/*.py")))
def test_an_example_script_runs(name):
    run_python(Path("examples") / name, *ARGUMENTS.get(name, []))


def docstrings():
    """Each docstring with an example, by name.

    doctest's own finder misses the native classes, which claim the package as their module.
    """
    found = {}
    names = [m.name for m in pkgutil.walk_packages(mdfocus.__path__, "mdfocus.")]
    for name in ["mdfocus", *(name for name in names if not name.endswith("__main__"))]:
        module = importlib.import_module(name)
        ours = [
            value
            for value in vars(module).values()
            if callable(value) and (getattr(value, "__module__", "") or "").startswith("mdfocus")
        ]
        members = [getattr(c, key, None) for c in ours if inspect.isclass(c) for key in vars(c)]
        for value in [module, *ours, *members]:
            if isinstance(value.__doc__, str) and ">>>" in value.__doc__:
                home = inspect.getmodule(value) if inspect.isfunction(value) else module
                label = getattr(value, "__qualname__", getattr(value, "__name__", name))
                found[value.__doc__] = pytest.param(value.__doc__, home, id=label)
    return list(found.values())


@pytest.mark.parametrize(("docstring", "module"), docstrings())
def test_a_docstring_example_prints_what_it_says(docstring, module):
    names = {**vars(module), "mf": mdfocus, "np": importlib.import_module("numpy")}
    example = doctest.DocTestParser().get_doctest(docstring, names, module.__name__, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
