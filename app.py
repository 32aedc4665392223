"""The Trialfill app: its tabs, in order."""

from functools import partial

from components.data import tab as data
from components.methods.guide import impute_tab
from components.methods.tabs import method_tabs
from components.priors import tab as priors
from components.results import tab as results
from components.shell.page import page_server, page_ui
from components.shell.uploads import LimitedApp

TABS = [priors.TAB, data.TAB, impute_tab(method_tabs()), results.TAB]

app = LimitedApp(page_ui(TABS), partial(page_server, TABS))
