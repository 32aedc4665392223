"""Reading bytes with options, for the tests of formats."""

import pandas as pd

from imputers.core.messages import Caution
from imputers.data.files.formats import parse_file
from imputers.data.files.options import Account, FileOptions
from tests.trials import ROOT

FORMATS, CASES = ROOT / "tests" / "formats", ROOT / "tests" / "cases"


class Read:
    def __init__(self, content, **options):
        account = Account()
        content = content.encode() if isinstance(content, str) else content
        self.table = parse_file(content, FileOptions.from_json(options), account)
        self.told = " ".join(account.notices)
        self.cautions = " ".join(notice for notice in account.notices if isinstance(notice, Caution))

    def __getitem__(self, name):
        return [None if pd.isna(value) else value for value in self.table[name]]
