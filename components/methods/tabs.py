"""Find the methods' tabs, so that imputers/methods/registry.py is the only list of methods."""

from importlib import import_module
from pkgutil import iter_modules

import components.methods
from components.runs.method_tab import PURPOSES
from components.shell.tab import Tab
from imputers.methods.registry import METHODS


def method_tabs() -> list[Tab]:
    """By purpose, then in the registry's order. A method with no tab is a KeyError."""
    modules = (import_module(f"components.methods.{found.name}") for found in iter_modules(components.methods.__path__))
    tabs = {method: module.TAB for module in modules if hasattr(module, "TAB") for method in module.TAB.methods}
    found = dict.fromkeys(tabs[method] for method in METHODS.values())
    return sorted(found, key=lambda tab: PURPOSES.index(tab.group))
