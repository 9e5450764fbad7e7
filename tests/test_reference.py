"""The manual's reference has every public name, and none of them is left undescribed."""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import mdfocus
import mdfocus.river
import mdfocus.spark

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (mdfocus, mdfocus.river, mdfocus.spark)
    for name in module.__all__
    if name != "__version__"
}


def describes(value, name):
    """Whether the docstring has an entry for this argument or attribute, or names it as code."""
    return re.search(rf"^ +{name}: \S|`{name}`", value.__doc__, re.MULTILINE)


def test_the_reference_lists_each_public_name_once():
    pages = "".join(page.read_text(encoding="utf-8") for page in REFERENCE.glob("*.md"))
    assert sorted(re.findall(r"^\.\. auto\w+:: ([\w.]+)", pages, re.MULTILINE)) == sorted(PUBLIC)


def test_the_public_modules_are_those_in_the_reference():
    modules = {module.name for module in pkgutil.iter_modules(mdfocus.__path__)}
    assert {name for name in modules if not name.startswith("_")} == {"river", "spark", "theory"}


@pytest.mark.parametrize("value", PUBLIC.values(), ids=PUBLIC)
def test_a_public_object_and_its_members_are_described(value):
    assert (value.__doc__ or "").strip()
    fields = getattr(value, "__dataclass_fields__", {})
    members = {
        name: getattr(value, name, None) for name in [*getattr(value, "__dict__", {}), *fields]
    }
    undescribed = [
        name
        for name, member in members.items()
        if not name.startswith("_")
        and (name in fields or not member.__doc__)
        and not describes(value, name)
    ]
    if inspect.isfunction(value):
        arguments = inspect.signature(value).parameters
        undescribed += [name for name in arguments if not describes(value, name)]
    assert undescribed == []
