"""Every public name has a whole docstring in NumPy's style, whose examples run."""

import doctest
import inspect
import pydoc
import re
from functools import cached_property

import pytest

import qmcbench
from qmcbench.model.network import Factor


def public_objects():
    """Yield what `__all__` lists, the factors that a network hands out, and their methods and properties."""
    listed = {name: getattr(qmcbench, name) for name in qmcbench.__all__ if name != "__version__"}
    for name, value in (listed | {"Factor": Factor}).items():
        yield name, value
        if inspect.isclass(value):
            for member_name, member in vars(value).items():
                function = function_behind(member)
                if inspect.isfunction(function) and not member_name.startswith("_"):
                    yield f"{name}.{member_name}", function


def function_behind(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    return getattr(member, "__func__", member)


PUBLIC = dict(public_objects())


def sections_of(value):
    """Read the object's own docstring: `inspect.getdoc` would accept an inherited one."""
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return {"Summary": summary, **dict(zip(parts[::2], parts[1::2]))}


def described_in(section):
    """Return the names that have a line of their own, and an indented description below it."""
    return re.findall(r"^\*{0,2}(\w+)(?: : .+)?\n    \S", section, re.MULTILINE)


def parameters_of(value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return ["args"]
    return [name for name in inspect.signature(value).parameters if name not in ("self", "cls")]


def test_each_kind_of_member_is_found():
    kinds = {"infer", "Network", "Network.parents", "Network.order", "Marginals.table", "MarkovChain.grasshopper"}
    assert kinds <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_no_section_is_missing(name):
    sections = sections_of(PUBLIC[name])
    needed = ["Summary", "Notes", "Examples", "Attributes" if inspect.isclass(PUBLIC[name]) else "Returns"]
    assert [title for title in needed if not sections.get(title, "").strip()] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_described_in_order(name):
    sections = sections_of(PUBLIC[name])
    section = sections.get("Parameters") or sections.get("Attributes", "")
    assert described_in(section) == parameters_of(PUBLIC[name])


@pytest.mark.parametrize("name", PUBLIC)
def test_examples_run_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {}, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert attempted
    assert not failed, "".join(report)


def test_help_shows_the_whole_docstring():
    shown = pydoc.render_doc(qmcbench.infer, renderer=pydoc.plaintext)
    assert all(line.strip() in shown for line in qmcbench.infer.__doc__.splitlines())
